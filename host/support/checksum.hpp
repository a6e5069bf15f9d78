#pragma once

#include <fmt/core.h>

#include <boost/crc.hpp>
#include <cstdint>
#include <string>
#include <string_view>

namespace stiffsweep::support {

// As in xz. Stores hold such checksums, so it must never change.
using Crc64 = boost::crc_optimal<64, 0x42f0e1eba9ea3693, ~0ULL, ~0ULL, true, true>;

inline std::uint64_t crc64(std::string_view bytes) {
  Crc64 crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

inline std::string fingerprint(std::string_view bytes) {
  return fmt::format("{:016x}", crc64(bytes));
}

}  // namespace stiffsweep::support
