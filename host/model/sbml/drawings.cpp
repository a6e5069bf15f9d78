#include "host/model/sbml/drawings.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "host/model/xml_tags.hpp"

namespace stiffsweep::model::sbml {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;

bool is_drawing_namespace(std::string_view uri) {
  if (uri.starts_with("http://projects.eml.org/bcb/sbml/")) return true;  // of Level 2
  return uri.starts_with("http://www.sbml.org/sbml/level3/") &&
         (uri.find("/layout/") != kNowhere || uri.find("/render/") != kNowhere);
}

std::string_view prefix_of(std::string_view name) {
  const std::size_t colon = name.find(':');
  return name.substr(0, colon == kNowhere ? 0 : colon);
}

// Which prefixes stand for a drawing's namespace.
class DrawingPrefixes {
 public:
  static std::optional<std::string_view> declared_by(const XmlTag::Attribute& attribute) {
    if (attribute.name == "xmlns") return "";
    if (prefix_of(attribute.name) != "xmlns") return std::nullopt;
    return attribute.name.substr(attribute.name.find(':') + 1);
  }

  void enter(const XmlTag& tag) {
    std::vector<std::string_view>& declared = scopes_.emplace_back();
    for (const XmlTag::Attribute& attribute : tag.attributes) {
      const auto prefix = declared_by(attribute);
      if (!prefix) continue;
      declared.push_back(*prefix);
      meanings_[*prefix].push_back(is_drawing_namespace(attribute.value));
    }
  }

  void leave() {
    if (scopes_.empty()) return;
    for (const std::string_view prefix : scopes_.back()) meanings_[prefix].pop_back();
    scopes_.pop_back();
  }

  bool contains(std::string_view prefix) const {
    const auto found = meanings_.find(prefix);
    return found != meanings_.end() && !found->second.empty() && found->second.back();
  }

 private:
  std::vector<std::vector<std::string_view>> scopes_;
  std::map<std::string_view, std::vector<bool>> meanings_;
};

std::vector<std::string_view> find_drawings(std::string_view rest) {
  std::vector<std::string_view> found;
  DrawingPrefixes prefixes;
  while (const std::optional<XmlTag> tag = take_tag(rest)) {
    if (!tag->opens()) {
      prefixes.leave();
      continue;
    }
    prefixes.enter(*tag);
    if (prefixes.contains(prefix_of(tag->name)) || tag->name == "listOfLayouts") {
      if (!skip_element(*tag, rest)) return {};
      found.emplace_back(tag->whole.data(), rest.data());
      prefixes.leave();
      continue;
    }
    for (const XmlTag::Attribute& attribute : tag->attributes) {
      const std::string_view prefix =
          DrawingPrefixes::declared_by(attribute).value_or(prefix_of(attribute.name));
      if (!prefix.empty() && prefixes.contains(prefix)) found.push_back(attribute.whole);
    }
    if (tag->closes()) prefixes.leave();
  }
  return found;
}

}  // namespace

std::string without_drawings(std::string xml) {
  for (const std::string_view part : find_drawings(xml)) {
    char* const first = xml.data() + (part.data() - xml.data());
    std::replace_if(
        first, first + part.size(), [](char c) { return c != '\n'; }, ' ');
  }
  return xml;
}

}  // namespace stiffsweep::model::sbml
