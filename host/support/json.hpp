#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace stiffsweep::support {

// The one kind that we use, since each is slow to compile.
using Json = nlohmann::ordered_json;

// A file's name need not be valid UTF-8.
inline std::string to_text(const Json& json, int indent = -1, bool is_ascii = true) {
  return json.dump(indent, ' ', is_ascii, Json::error_handler_t::replace);
}

}  // namespace stiffsweep::support
