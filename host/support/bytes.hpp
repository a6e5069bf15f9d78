#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "stiffsweep/error.hpp"

// Plain data as it lies in memory, for another process of the same program to read.
namespace stiffsweep::support {

template <class Plain>
void put(std::string& bytes, const Plain& value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <class Plain>
void put(std::string& bytes, const std::vector<Plain>& values) {
  put(bytes, std::uint64_t{values.size()});
  for (const Plain& value : values) put(bytes, value);
}

// These read from the front of `bytes`, and shorten it.
template <class Plain>
Plain take(std::string_view& bytes) {
  Plain value{};
  if (bytes.size() < sizeof value) throw Error("a record of progress is cut short");
  std::memcpy(&value, bytes.data(), sizeof value);
  bytes.remove_prefix(sizeof value);
  return value;
}

template <class Plain>
std::vector<Plain> take_vector(std::string_view& bytes) {
  std::vector<Plain> values;
  for (auto left = take<std::uint64_t>(bytes); left > 0; --left) {
    values.push_back(take<Plain>(bytes));
  }
  return values;
}

}  // namespace stiffsweep::support
