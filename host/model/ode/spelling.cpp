#include "host/model/ode/spelling.hpp"

#include <fmt/format.h>

#include <charconv>

#include "host/model/ode/tokens.hpp"

namespace stiffsweep::model::ode {

std::string spell(std::string_view name) {
  if (is_plain_name(name)) return std::string(name);
  std::string spelling = "`";
  while (!name.empty()) {
    std::size_t length = 1;
    while (length < name.size() && !support::starts_character(name[length])) ++length;
    const std::string_view character = name.substr(0, length);
    name.remove_prefix(length);
    // The others would end the name or the line, or be taken for typographic signs.
    const char first = character[0];
    const bool is_safe =
        length > 1 ? is_plain_name(character)
                   : first >= ' ' && first <= '~' && first != '`' && first != '#' && first != '\\';
    for (const char byte : character) {
      spelling += is_safe ? std::string(1, byte)
                          : fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
    }
  }
  return spelling + '`';
}

std::string unspell(std::string_view spelling) {
  if (!spelling.starts_with('`')) return std::string(spelling);
  constexpr int kHexadecimal = 16;
  std::string_view rest = spelling.substr(1, spelling.size() - 2);
  std::string name;
  while (!rest.empty()) {
    unsigned char byte = rest[0];
    const bool is_escape =
        rest.size() >= 4 && rest.starts_with("\\x") &&
        std::from_chars(rest.data() + 2, rest.data() + 4, byte, kHexadecimal).ptr ==
            rest.data() + 4;
    name += is_escape ? static_cast<char>(byte) : rest[0];
    rest.remove_prefix(is_escape ? 4 : 1);
  }
  return name;
}

}  // namespace stiffsweep::model::ode
