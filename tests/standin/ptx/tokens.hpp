#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <string_view>

#include "tests/standin/memory.hpp"

namespace stiffsweep::standin::ptx {

// PTX as words and single marks. A word keeps its dots, as "ld.global.f64" and "%tid.x" do.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) { take(); }

  // Empty at the end.
  std::string_view peek() const { return next_; }
  int line() const { return line_; }

  std::string_view take() {
    const std::string_view taken = next_;
    line_ = next_line_;
    skip_space();
    std::size_t length = std::ranges::find_if_not(rest_, is_in_word) - rest_.begin();
    if (rest_.starts_with('"')) length = rest_.find('"', 1) + 1;
    next_ = rest_.substr(0, std::max<std::size_t>(length, 1));
    rest_.remove_prefix(next_.size());
    return taken;
  }

  bool take_if(std::string_view token) {
    if (next_ != token) return false;
    take();
    return true;
  }

  void expect(std::string_view token) {
    if (!take_if(token)) fail(fmt::format("expected '{}', not '{}'", token, next_));
  }

  [[noreturn]] void fail(std::string_view cause) const {
    throw Fault(fmt::format("PTX line {}: {}", line_, cause));
  }

 private:
  static bool is_in_word(unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '.' || c == '%' || c == '$';
  }

  void skip_space() {
    while (!rest_.empty()) {
      if (rest_.starts_with("//")) {
        rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
      } else if (std::isspace(static_cast<unsigned char>(rest_.front())) != 0) {
        if (rest_.front() == '\n') ++next_line_;
        rest_.remove_prefix(1);
      } else {
        return;
      }
    }
  }

  std::string_view rest_;
  std::string_view next_;
  int line_ = 1;
  int next_line_ = 1;
};

}  // namespace stiffsweep::standin::ptx
