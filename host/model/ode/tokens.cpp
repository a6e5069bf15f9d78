#include "host/model/ode/tokens.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>

#include "host/model/ode/limits.hpp"
#include "host/support/names.hpp"

namespace stiffsweep::model::ode {
namespace {

constexpr auto kTwoByteSymbols =
    std::to_array<std::string_view>({"**", "<=", ">=", "==", "!=", "&&", "||"});

// Letters beyond ASCII: micro, accented Latin, Greek to Arabic, subscripts and East Asian scripts.
constexpr auto kLetterRanges =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"µ", "µ"},
                                                                  {"À", "Ö"},
                                                                  {"Ø", "ö"},
                                                                  {"ø", "\u024f"},
                                                                  {"\u0386", "\u05ea"},
                                                                  {"\u0620", "\u064a"},
                                                                  {"₀", "₉"},
                                                                  {"\u3041", "\ud7a3"}});

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::string_view first_character(std::string_view text) {
  std::size_t length = 1;
  while (length < text.size() && !support::starts_character(text[length])) {
    ++length;
  }
  return text.substr(0, length);
}

std::size_t name_length(std::string_view text) {
  std::size_t length = 0;
  while (length < text.size() && is_name_byte(text[length])) {
    const std::string_view character = first_character(text.substr(length));
    // UTF-8 sorts as its code points do.
    const auto holds_it = [&](const auto& range) {
      return range.first <= character && character <= range.second;
    };
    if (character.size() > 1 &&
        std::none_of(kLetterRanges.begin(), kLetterRanges.end(), holds_it)) {
      break;
    }
    length += character.size();
  }
  return length;
}

Token read_number(std::string_view text) {
  Token token{.kind = TokenKind::kNumber};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), token.value);
  token.text = text.substr(0, end - text.data());
  const bool underflows = token.text.find('-') != std::string_view::npos;
  if (error != std::errc() && !underflows) token.value = std::numeric_limits<double>::infinity();
  return token;
}

Token read_token(std::string_view text) {
  if (is_digit(text[0]) || (text[0] == '.' && text.size() > 1 && is_digit(text[1]))) {
    return read_number(text);
  }
  if (const std::size_t length = quoted_length(text); length != 0) {
    const std::string_view inner = text.substr(1, length - 2);
    if (!is_plain_name(inner)) return {.kind = TokenKind::kName, .text = text.substr(0, length)};
    return {.kind = TokenKind::kName, .text = inner, .had_backticks = true};
  }
  if (const std::size_t length = name_length(text); length != 0) {
    return {.kind = TokenKind::kName, .text = text.substr(0, length)};
  }
  const std::string_view two = text.substr(0, 2);
  const bool is_pair = std::count(kTwoByteSymbols.begin(), kTwoByteSymbols.end(), two) != 0;
  return {.kind = TokenKind::kSymbol, .text = is_pair ? two : first_character(text)};
}

}  // namespace

bool is_name_byte(char c) {
  return is_digit(c) || c == '_' || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') ||
         static_cast<unsigned char>(c) >= 0x80;
}

bool is_plain_name(std::string_view text) {
  return !text.empty() && text != "t" && !is_digit(text[0]) && text.size() <= kMaxNameBytes &&
         name_length(text) == text.size();
}

std::size_t quoted_length(std::string_view text) {
  return text.starts_with('`') ? text.find('`', 1) + 1 : 0;  // npos + 1 is 0
}

bool Token::is_word(std::string_view word) const {
  return is_name() && !had_backticks && text.size() == word.size() &&
         support::fold_case(text) == word;
}

Tokens::Tokens(Source& source, const Line& line, std::size_t from, std::size_t to)
    : source_(source) {
  const std::string_view text = std::string_view(line.text).substr(0, to);
  for (std::size_t start = text.find_first_not_of(' ', from); start != std::string_view::npos;
       start = text.find_first_not_of(' ', from)) {
    Token& token = tokens_.emplace_back(read_token(text.substr(start)));
    token.follows_space = start != from;
    token.offset = line.origin(start);
    if (token.is_name() && token.text[0] != '`' && token.text.size() > kMaxNameBytes) {
      source.fail(token.offset,
                  fmt::format("the name is longer than the limit of {} bytes", kMaxNameBytes));
    }
    from = start + token.as_written().size();
  }
  tokens_.push_back({.offset = line.origin(text.size()), .text = text.substr(text.size())});
}

const Token& Tokens::operator[](std::size_t index) const {
  return tokens_[std::min(index, tokens_.size() - 1)];
}

std::string_view Tokens::take_rest() {
  const std::string_view rest(peek().as_written().data(), tokens_.back().text.data());
  position_ = tokens_.size() - 1;
  return rest;
}

bool Tokens::accept(std::string_view symbol) {
  if (!peek().is(symbol)) return false;
  ++position_;
  return true;
}

void Tokens::expect(std::string_view symbol) {
  if (!accept(symbol)) fail_expected(fmt::format("'{}'", symbol));
}

const Token& Tokens::expect_name() {
  if (!peek().is_name()) fail_expected("a name");
  return take();
}

void Tokens::fail_expected(std::string_view what) const {
  const std::string found =
      at_end() ? "nothing" : fmt::format("'{}'", support::abridge(peek().text));
  source_.fail(peek().offset, fmt::format("expected {}, but found {}", what, found));
}

}  // namespace stiffsweep::model::ode
