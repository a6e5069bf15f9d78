#pragma once

#include <cstddef>
#include <filesystem>
#include <string>
#include <string_view>

namespace stiffsweep::support {

// Reads a file or pipe and decodes it with decode_text. Throws InputError if it cannot be read, is
// not text or holds more than max_bytes.
std::string read_text_file(const std::filesystem::path& path, std::size_t max_bytes);

// Turns UTF-8 or UTF-16, with or without a byte-order mark and with any kind of line end, into
// valid UTF-8 with \n. Stray bytes count as Windows-1252. Throws InputError, which calls the source
// `name`, for binary data.
std::string decode_text(std::string_view bytes, std::string_view name);

// Only the last of those steps.
std::string to_valid_utf8(std::string_view bytes);

}  // namespace stiffsweep::support
