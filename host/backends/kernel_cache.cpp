#include "host/backends/kernel_cache.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "host/codegen/kernel_headers.hpp"
#include "host/support/clock.hpp"
#include "host/support/scratch.hpp"

namespace stiffsweep::backends {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t kMaxCacheBytes = std::uintmax_t{512} << 20;
constexpr std::string_view kExtension = ".kernel";
constexpr std::size_t kDigestLength = 16;

// It is the same in every build, as std::hash need not be.
std::string digest(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325 ^ bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += sizeof hash) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data() + at, std::min(sizeof word, bytes.size() - at));
    hash = std::rotl((hash ^ word) * 0x9e3779b97f4a7c15, 29);
  }
  return fmt::format("{:016x}", hash);
}

const std::string& headers_digest() {
  static const std::string result = [] {
    std::string all;
    for (const auto& header : codegen::kernel_headers())
      all.append(header.name).append(header.text);
    return digest(all);
  }();
  return result;
}

std::optional<fs::path> chosen_folder() {
  for (const auto& [variable, below] :
       {std::pair("STIFFSWEEP_CACHE_DIR", ""), std::pair("XDG_CACHE_HOME", "stiffsweep"),
        std::pair("HOME", ".cache/stiffsweep")}) {
    const char* value = std::getenv(variable);
    if (value != nullptr && *value != '\0') return fs::path(value) / below;
  }
  return std::nullopt;
}

// An entry is code that we will run, so it must be a plain file that only this user can have
// written.
std::optional<std::string> load(const fs::path& path, std::string_view key) {
  struct stat status {};
  if (lstat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
      (status.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    return std::nullopt;
  }
  const std::string entry = support::read_bytes(path).value_or("");
  const std::string_view body =
      std::string_view(entry).substr(std::min(kDigestLength, entry.size()));
  if (!body.starts_with(key) || !entry.starts_with(digest(body))) return std::nullopt;
  utimensat(AT_FDCWD, path.c_str(), nullptr, 0);  // marks it as recently used
  return std::string(body.substr(key.size()));
}

void store(const fs::path& path, const std::string& body) {
  std::error_code ignored;
  fs::create_directories(path.parent_path(), ignored);
  std::string temporary = path.parent_path() / fmt::format("unfinished-XXXXXX{}", kExtension);
  const int file = mkostemps(temporary.data(), kExtension.size(), O_CLOEXEC);
  if (file < 0) return;
  const std::string entry = digest(body) + body;
  const bool is_whole = write(file, entry.data(), entry.size()) == std::ssize(entry);
  if (close(file) != 0 || !is_whole || rename(temporary.c_str(), path.c_str()) != 0) {
    unlink(temporary.c_str());
  }
}

void drop_least_recently_used(const fs::path& folder) {
  std::vector<std::tuple<fs::file_time_type, std::uintmax_t, fs::path>> entries;
  std::error_code failure;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, failure)) {
    if (entry.path().extension() != kExtension) continue;
    const std::uintmax_t size = entry.file_size(failure);
    if (!failure) entries.emplace_back(entry.last_write_time(failure), size, entry.path());
  }
  std::sort(entries.rbegin(), entries.rend());
  std::uintmax_t total = 0;
  for (const auto& [time, size, path] : entries) {
    total += size;
    if (total > kMaxCacheBytes) fs::remove(path, failure);
  }
}

}  // namespace

CachedCode compile_cached(const std::string& key, const std::function<std::string()>& compile) {
  const std::string whole_key =
      fmt::format("headers {}, {} bytes\n{}", headers_digest(), key.size(), key);
  const std::optional<fs::path> folder = chosen_folder();
  const fs::path path = folder.value_or("") / digest(whole_key).append(kExtension);
  if (folder) {
    if (auto bytes = load(path, whole_key)) return {std::move(*bytes)};
  }
  const auto start = std::chrono::steady_clock::now();
  CachedCode code{compile()};
  code.compile_seconds = support::seconds_since(start);
  if (folder) {
    store(path, whole_key + code.bytes);
    drop_least_recently_used(*folder);
  }
  return code;
}

}  // namespace stiffsweep::backends
