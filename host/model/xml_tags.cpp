#include "host/model/xml_tags.hpp"

#include <algorithm>

namespace stiffsweep::model {

bool skip_to_tag(std::string_view& rest) {
  while (true) {
    rest.remove_prefix(std::min(rest.find('<'), rest.size()));
    if (!rest.starts_with("<!") && !rest.starts_with("<?")) return !rest.empty();
    const char* const end = rest.starts_with("<!--")  ? "-->"
                            : rest.starts_with("<![") ? "]]>"
                            : rest.starts_with("<?")  ? "?>"
                                                      : ">";
    rest.remove_prefix(std::min(rest.find(end), rest.size()));
  }
}

std::optional<XmlTag> take_tag(std::string_view& rest) {
  if (!skip_to_tag(rest)) return std::nullopt;
  const std::size_t first = rest.starts_with("</") ? 2 : 1;
  std::size_t at = rest.find_first_of(" \t\r\n/>", first);
  XmlTag tag{{}, rest.substr(first, at - first)};
  while ((at = rest.find_first_not_of(" \t\r\n/", at)) != std::string_view::npos &&
         rest[at] != '>') {
    const std::size_t quote = rest.find_first_of("\"'<>", at);
    if (quote == std::string_view::npos || rest[quote] == '<' || rest[quote] == '>')
      return std::nullopt;
    const std::size_t end = rest.find(rest[quote], quote + 1);
    if (end == std::string_view::npos) return std::nullopt;
    const std::string_view whole = rest.substr(at, end + 1 - at);
    tag.attributes.push_back({whole, whole.substr(0, whole.find_first_of("= \t\r\n")),
                              rest.substr(quote + 1, end - quote - 1)});
    at = end + 1;
  }
  if (at == std::string_view::npos) return std::nullopt;
  tag.whole = rest.substr(0, at + 1);
  rest.remove_prefix(at + 1);
  return tag;
}

bool skip_element(const XmlTag& start, std::string_view& rest) {
  std::vector<std::string_view> open;
  for (std::optional<XmlTag> tag = start; tag; tag = take_tag(rest)) {
    if (tag->opens()) open.push_back(tag->name);
    if (!tag->closes()) continue;
    if (open.back() != tag->name) return false;
    open.pop_back();
    if (open.empty()) return true;
  }
  return false;
}

}  // namespace stiffsweep::model
