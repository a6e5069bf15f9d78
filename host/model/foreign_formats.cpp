#include "host/model/foreign_formats.hpp"

#include <fmt/format.h>

#include "host/model/xml_tags.hpp"
#include "host/support/text.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::model {
namespace {

[[noreturn]] void advise_converting(std::string_view name, std::string_view kind,
                                    std::string_view extra, std::string_view options = "") {
  throw InputError(fmt::format(
      "{0}: {1} must be converted first:\n"
      "  stiffsweep convert {0}{3} -o model.ode\n"
      "That takes the command from `pip install 'stiffsweep[{2}]'`. In Python, use Model.{4}.",
      name, kind, extra, options, extra == "cantera" ? "from_cantera" : "from_file"));
}

// From its name to the end of its attributes.
std::string_view root_tag(std::string_view xml) {
  return skip_to_tag(xml) ? xml.substr(1, xml.find('>') - 1) : std::string_view();
}

}  // namespace

void refuse_foreign_extension(const std::filesystem::path& path) {
  const std::string extension = support::extension_of(path);
  if (extension == ".cellml") advise_converting(path.string(), "a CellML model", "cellml");
  if (extension == ".mmt") advise_converting(path.string(), "a Myokit model", "cellml");
  if (extension == ".yaml" || extension == ".yml" || extension == ".cti") {
    advise_converting(path.string(), "a Cantera mechanism", "cantera",
                      " --fuel FUEL --reactor constant_pressure");
  }
}

void refuse_cellml(std::string_view xml, std::string_view name) {
  const std::string_view tag = root_tag(xml);
  const std::string_view element = tag.substr(0, tag.find_first_of(" \t\n/"));
  if ((element == "model" || element.ends_with(":model")) &&
      tag.find("www.cellml.org/cellml/") != std::string_view::npos) {
    advise_converting(name, "a CellML model", "cellml");
  }
}

}  // namespace stiffsweep::model
