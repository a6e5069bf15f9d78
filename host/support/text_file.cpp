#include "host/support/text_file.hpp"

#include <fmt/format.h>
#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <optional>
#include <system_error>

#include "stiffsweep/error.hpp"

namespace stiffsweep::support {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t kBlockBytes = 1 << 16;
constexpr std::string_view kReplacement = "\ufffd";

// Returns nullptr for UTF-8. With no mark, UTF-16 shows by the zero half of its ASCII characters.
const char* utf16_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe")) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff")) return "UTF-16BE";
  const std::string_view head = bytes.substr(0, kBlockBytes);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < head.size(); ++i) zeros[i % 2] += head[i] == '\0' ? 1 : 0;
  if (std::max(zeros[0], zeros[1]) <= head.size() / 8) return nullptr;
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

class Converter {
 public:
  Converter(const char* from, const char* to) : descriptor_(iconv_open(to, from)) {
    if (reinterpret_cast<std::intptr_t>(descriptor_) == -1)
      throw UnavailableError(fmt::format("this system's iconv cannot turn {} into {}", from, to));
  }
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() { iconv_close(descriptor_); }

  // Converts as much of the front of `bytes` as is valid, and shortens them by it.
  std::string convert(std::string_view& bytes) {
    std::string converted;
    std::array<char, 1024> block;
    for (bool is_full = true; is_full;) {
      char* in = const_cast<char*>(bytes.data());
      char* out = block.data();
      std::size_t left = bytes.size();
      std::size_t room = block.size();
      is_full = iconv(descriptor_, &in, &left, &out, &room) == SIZE_MAX && errno == E2BIG;
      converted.append(block.data(), out);
      bytes = {in, left};
    }
    return converted;
  }

 private:
  iconv_t descriptor_;
};

std::string from_utf16(std::string_view bytes, const char* encoding) {
  Converter converter(encoding, "UTF-8");
  std::string text = converter.convert(bytes);
  // Half a character must show, or a file that was cut short could pass for another number.
  while (!bytes.empty() && bytes != "\x1a" && bytes != "\n") {
    bytes.remove_prefix(std::min<std::size_t>(2, bytes.size()));
    text.append(kReplacement).append(converter.convert(bytes));
  }
  return text;
}

[[noreturn]] void refuse_binary(std::string_view name) {
  throw InputError(fmt::format("{}: this is binary data, not text; save it as UTF-8 text", name));
}

[[noreturn]] void refuse_unreadable(const std::filesystem::path& path) {
  const std::string reason = std::generic_category().message(errno);
  throw InputError(fmt::format("{}: cannot read the file: {}", path.string(), reason));
}

[[noreturn]] void refuse_oversized(const std::filesystem::path& path, std::size_t max_bytes) {
  throw InputError(
      fmt::format("{}: the file is larger than the limit of {} bytes", path.string(), max_bytes));
}

}  // namespace

std::string to_valid_utf8(std::string_view bytes) {
  if (std::ranges::all_of(bytes, [](unsigned char byte) { return byte < 0x80; }))
    return std::string(bytes);
  // From UTF-8 to itself, glibc lets codes beyond Unicode pass.
  Converter validator("UTF-8", "UTF-16LE");
  std::optional<Converter> windows;
  std::string text;
  while (true) {
    const char* const start = bytes.data();
    validator.convert(bytes);
    text.append(start, bytes.data());
    if (bytes.empty()) return text;
    if (!windows) windows.emplace("CP1252", "UTF-8");
    std::string_view stray = bytes.substr(0, 1);
    text += windows->convert(stray);
    if (!stray.empty()) text += kReplacement;
    bytes.remove_prefix(1);
  }
}

std::string decode_text(std::string_view bytes, std::string_view name) {
  std::string converted;
  if (const char* const encoding = utf16_encoding(bytes)) {
    converted = from_utf16(bytes, encoding);
    bytes = converted;
  }
  while (bytes.starts_with("\xef\xbb\xbf")) bytes.remove_prefix(3);
  const std::size_t last = bytes.find_last_not_of("\x1a\r\n");
  bytes = bytes.substr(0, bytes.find('\x1a', last == std::string_view::npos ? 0 : last));

  std::string text;
  text.reserve(bytes.size());
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    if (static_cast<unsigned char>(bytes[i]) < '\b') refuse_binary(name);
    if (!bytes.substr(i).starts_with("\r\n")) text += bytes[i] == '\r' ? '\n' : bytes[i];
  }
  return to_valid_utf8(text);
}

std::string read_text_file(const std::filesystem::path& path, std::size_t max_bytes) {
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) {
    throw InputError(fmt::format("{}: this is a folder, not a file", path.string()));
  }
  const auto close = [](std::FILE* stream) { std::fclose(stream); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) refuse_unreadable(path);
  // A pipe has no size, so the loop checks too.
  const auto size = std::filesystem::file_size(path, error);
  if (!error && size > max_bytes) refuse_oversized(path, max_bytes);

  std::string bytes;
  std::string block(kBlockBytes, '\0');
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), file.get())) {
    const std::string_view part(block.data(), count);
    if (part.find("\0\0\0"sv) != std::string_view::npos) refuse_binary(path.string());
    if (bytes.empty()) decode_text(part, path.string());  // refuses endless binary data early
    bytes += part;
    if (bytes.size() > max_bytes) refuse_oversized(path, max_bytes);
  }
  if (std::ferror(file.get()) != 0) refuse_unreadable(path);
  return decode_text(bytes, path.string());
}

}  // namespace stiffsweep::support
