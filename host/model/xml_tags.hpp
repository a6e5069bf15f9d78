#pragma once

#include <optional>
#include <string_view>
#include <vector>

// Finds the tags of XML where they stand in the text, which libSBML's tokens do not tell. It checks
// nothing. Each function moves `rest` on.
namespace stiffsweep::model {

struct XmlTag {
  struct Attribute {
    std::string_view whole;
    std::string_view name;
    std::string_view value;
  };
  std::string_view whole;
  std::string_view name;
  std::vector<Attribute> attributes{};

  bool opens() const { return !whole.starts_with("</"); }
  bool closes() const { return !opens() || whole.ends_with("/>"); }
};

// Past text, comments and declarations. Returns false if no tag follows.
bool skip_to_tag(std::string_view& rest);

std::optional<XmlTag> take_tag(std::string_view& rest);

// Past the end of the element that `start` opens. Returns false if that is not there.
bool skip_element(const XmlTag& start, std::string_view& rest);

}  // namespace stiffsweep::model
