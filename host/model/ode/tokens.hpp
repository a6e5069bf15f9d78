#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "host/model/ode/lines.hpp"

namespace stiffsweep::model::ode {

// Any character that starts no name or number is a symbol, so skipped lines may hold anything.
enum class TokenKind : std::uint8_t { kName, kNumber, kSymbol, kEnd };

struct Token {
  TokenKind kind = TokenKind::kEnd;
  bool follows_space = false;
  Offset offset = 0;
  std::string_view text{};     // points into the Line
  double value = 0;            // of a number; infinite if it is too large
  bool had_backticks = false;  // around a name that is the same without them

  std::string_view as_written() const {
    return had_backticks ? std::string_view(text.data() - 1, text.size() + 2) : text;
  }
  bool is_name() const { return kind == TokenKind::kName; }
  bool is(std::string_view symbol) const { return kind == TokenKind::kSymbol && text == symbol; }
  // Ignores case; `word` is in lower case.
  bool is_word(std::string_view word) const;
};

bool is_name_byte(char c);
// Whether all of the text is one name that needs no backticks.
bool is_plain_name(std::string_view text);
// Of a name in backticks at the start of the text, with both of them; or else 0.
std::size_t quoted_length(std::string_view text);

// A cursor over the tokens of a line, or of its bytes from `from` up to `to`.
class Tokens {
 public:
  Tokens(Source& source, const Line& line, std::size_t from = 0,
         std::size_t to = std::string_view::npos);

  Source& source() const { return source_; }
  // Past the last token, these give one of the kind kEnd.
  const Token& operator[](std::size_t index) const;
  const Token& peek(std::size_t ahead = 0) const { return (*this)[position_ + ahead]; }
  const Token& take() { return (*this)[position_++]; }
  bool at_end() const { return peek().kind == TokenKind::kEnd; }

  std::size_t position() const { return position_; }
  void seek(std::size_t position) { position_ = position; }

  // Takes the text up to the end of the line.
  std::string_view take_rest();
  // Moves past the symbol if it comes next.
  bool accept(std::string_view symbol);
  void expect(std::string_view symbol);
  const Token& expect_name();
  [[noreturn]] void fail_expected(std::string_view what) const;

 private:
  Source& source_;
  std::vector<Token> tokens_;
  std::size_t position_ = 0;
};

}  // namespace stiffsweep::model::ode
