#include <dlfcn.h>
#include <fmt/core.h>
#include <sbml/xml/XMLError.h>
#include <sbml/xml/XMLErrorLog.h>
#include <sbml/xml/XMLInputStream.h>
#include <sbml/xml/XMLToken.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <memory>
#include <sstream>

#include "host/model/sbml/document.hpp"
#include "host/model/sbml/drawings.hpp"
#include "host/model/sbml/libsbml/library.hpp"
#include "host/support/open_library.hpp"
#include "host/support/text_file.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::model::sbml {
namespace {

LIBSBML_CPP_NAMESPACE_USE

// "comp" for http://www.sbml.org/sbml/level3/version1/comp/version1. Other addresses stay whole.
std::string package_of(const std::string& uri) {
  constexpr std::string_view kStart = "http://www.sbml.org/sbml/level3/version";
  const std::size_t slash = uri.find('/', kStart.size());
  if (!uri.starts_with(kStart) || slash == std::string::npos) return uri;
  return uri.substr(slash + 1, uri.find('/', slash + 1) - slash - 1);
}

int line_at(std::string_view text, std::size_t offset) {
  return 1 + static_cast<int>(std::count(text.begin(), text.begin() + offset, '\n'));
}

std::string declare_as_utf8(std::string_view text, const std::string& name) {
  if (const std::size_t found = text.find("<!DOCTYPE"); found != std::string_view::npos) {
    // Notes may quote one, which is harmless once the root element has begun.
    const std::size_t entity = text.find("<!ENTITY");
    std::size_t root = text.find('<');
    while (root < found && (text[root + 1] == '?' || text[root + 1] == '!'))
      root = text.find('<', text.find(text[root + 1] == '?' ? "?>" : "-->", root));
    if (root >= found || entity != std::string_view::npos) {
      refuse(name, line_at(text, found), "a DOCTYPE or entity is not allowed in SBML; remove it");
    }
  }
  std::string declared = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  const std::size_t first = std::min(text.find_first_not_of(" \t\n"), text.size());
  const std::size_t end = text.find("?>");
  if (text.substr(first).starts_with("<?xml") && end != std::string_view::npos) {
    declared.append(line_at(text, end) - 1, '\n');
    text.remove_prefix(end + 2);
  }
  return declared.append(text);
}

struct Reference {
  int line = 0;
  std::string model;  // empty for a file's main model
  std::string file;   // empty for the same one
};

// How the models of one file use one another.
struct Outline {
  std::map<std::string, std::vector<Reference>> parts;  // by model; the main one is also ""
  std::map<std::string, std::string> paths;             // for each `source`
  bool uses_comp = false;
};

class Scanner {
 public:
  explicit Scanner(const std::string& name) : name_(name) {}

  Outline scan(const std::string& text) {
    const std::shared_ptr<XMLErrorLog_t> log(LIBSBML(XMLErrorLog_create)(),
                                             LIBSBML(XMLErrorLog_free));
    const std::shared_ptr<XMLInputStream_t> stream(
        LIBSBML(XMLInputStream_create)(text.c_str(), 0, ""), LIBSBML(XMLInputStream_free));
    LIBSBML(XMLInputStream_setErrorLog)(stream.get(), log.get());
    while (LIBSBML(XMLInputStream_isGood)(stream.get()) != 0) {
      const std::shared_ptr<XMLToken_t> token(LIBSBML(XMLInputStream_next)(stream.get()),
                                              LIBSBML(XMLToken_free));
      if (LIBSBML(XMLToken_isEOF)(token.get()) != 0) break;
      if (LIBSBML(XMLToken_isStart)(token.get()) != 0) open(token.get());
      if (LIBSBML(XMLToken_isEnd)(token.get()) != 0 && !open_.empty()) open_.pop_back();
    }
    if (LIBSBML(XMLErrorLog_getNumErrors)(log.get()) != 0) {
      const XMLError_t* error = LIBSBML(XMLErrorLog_getError)(log.get(), 0);
      refuse(name_, static_cast<int>(LIBSBML(XMLError_getLine)(error)),
             "this is not well-formed XML: " +
                 on_one_line(text_of(LIBSBML(XMLError_getMessage)(error))));
    }
    if (main_id_) outline_.parts[*main_id_] = outline_.parts[""];
    return outline_;
  }

 private:
  struct Element {
    bool is_remark = false;  // notes or an annotation, or inside one
    bool is_math = false;
    bool is_sum_or_product = false;
    int children = 0;
  };

  void open(const XMLToken_t* token) {
    const int line = static_cast<int>(LIBSBML(XMLToken_getLine)(token));
    const std::string tag = text_of(LIBSBML(XMLToken_getName)(token));
    if (open_.empty() && tag != "sbml") {
      refuse(name_, line, fmt::format("this is not SBML: its root element is <{}>", tag));
    }
    if (std::ssize(open_) >= kMaxNesting) {
      refuse(name_, line, fmt::format("elements are nested more than {} deep", kMaxNesting));
    }
    Element root;
    Element& parent = open_.empty() ? root : open_.back();
    // libSBML keeps other operands in a linked list, and takes quadratic time over them.
    if (parent.children++ == 0) parent.is_sum_or_product = tag == "plus" || tag == "times";
    if (parent.is_math && !parent.is_sum_or_product && parent.children > kMaxOperands + 1) {
      refuse(name_, line, fmt::format("an operator has more than {} operands", kMaxOperands));
    }
    const Element element{.is_remark = parent.is_remark || tag == "notes" || tag == "annotation",
                          .is_math = parent.is_math || tag == "math"};
    open_.push_back(element);
    // libSBML turns a long sum into a deep tree, which it walks by recursion.
    elements_in_formula_ = element.is_math && tag != "math" ? elements_in_formula_ + 1 : 0;
    if (elements_in_formula_ > kMaxFormulaElements) {
      refuse(name_, line, fmt::format("a formula has more than {} elements", kMaxFormulaElements));
    }
    if (!element.is_remark && !element.is_math) note(token, tag, line);
  }

  void note(const XMLToken_t* token, const std::string& tag, int line) {
    std::map<std::string, std::string> attributes;
    for (int i = 0; i < LIBSBML(XMLToken_getAttributesLength)(token); ++i) {
      const std::string key = take(LIBSBML(XMLToken_getAttrName)(token, i));
      const std::string value = take(LIBSBML(XMLToken_getAttrValue)(token, i));
      // With two prefixes, libSBML might follow the link that was not screened.
      const bool is_link =
          key == "source" || key == "modelRef" || (key == "id" && tag.ends_with("Definition"));
      if (attributes.emplace(key, value).first->second != value && is_link) {
        refuse(name_, line, fmt::format("<{}> has the attribute '{}' twice", tag, key));
      }
      if (tag != "sbml" || key != "required") continue;
      const std::string package = package_of(take(LIBSBML(XMLToken_getAttrURI)(token, i)));
      if (package == "comp") {
        outline_.uses_comp = true;
      } else if (value.find_first_of("t1") != std::string::npos && package != "l3v2extendedmath") {
        refuse(name_, line,
               fmt::format("the required SBML package '{}' is not supported", package));
      }
    }
    if (tag == "sbml" && attributes["level"] == "1") {
      refuse(name_, line, "SBML Level 1 is not supported; convert the model to Level 2 or 3");
    }
    const bool is_cobra = tag == "parameter" && attributes["id"] == "OBJECTIVE_COEFFICIENT";
    if (tag == "objective" || tag == "fluxBound" || is_cobra ||
        attributes.contains("lowerFluxBound") || attributes.contains("upperFluxBound")) {
      refuse(name_, line, "flux balance (fbc) is not supported: it describes no time course");
    }
    if (tag == "model") main_id_ = attributes["id"];
    if (tag == "model" || tag == "modelDefinition") {
      model_ = tag == "model" ? "" : attributes["id"];
      outline_.parts.try_emplace(model_);
    } else if (tag == "submodel") {
      outline_.uses_comp = true;
      outline_.parts[model_].push_back({line, attributes["modelRef"], ""});
    } else if (tag == "externalModelDefinition") {
      const std::string path = local_path(attributes["source"], line);
      outline_.paths[attributes["source"]] = path;
      outline_.parts[attributes["id"]].push_back({line, attributes["modelRef"], path});
    }
  }

  std::string local_path(const std::string& source, int line) const {
    std::string path = source.starts_with("file:") ? source.substr(5) : source;
    if (path.empty() || path[0] == '/' || path.find_first_of(":?\\") != std::string::npos) {
      refuse(name_, line,
             fmt::format("the external model '{}' is not a relative path, and nothing is fetched; "
                         "put its file beside this one and name that",
                         source));
    }
    return (std::filesystem::path(name_).parent_path() / path).string();
  }

  const std::string& name_;
  Outline outline_;
  std::vector<Element> open_;
  int elements_in_formula_ = 0;
  std::string model_;
  std::optional<std::string> main_id_;
};

// What an attribute means that is written so, quotes included.
std::string attribute_value(std::string_view quoted) {
  if (quoted.find_first_of("&\t\n") == std::string_view::npos)
    return std::string(quoted.substr(1, quoted.size() - 2));
  const std::string element = declare_as_utf8(fmt::format("<a b={}/>", quoted), "");
  const std::shared_ptr<XMLInputStream_t> stream(
      LIBSBML(XMLInputStream_create)(element.c_str(), 0, ""), LIBSBML(XMLInputStream_free));
  const std::shared_ptr<XMLToken_t> token(LIBSBML(XMLInputStream_next)(stream.get()),
                                          LIBSBML(XMLToken_free));
  return take(LIBSBML(XMLToken_getAttrValue)(token.get(), 0));
}

// Visits every model that flattening would copy.
class Hierarchy {
 public:
  Hierarchy(const std::string& name, std::string_view text) : name_(name) {
    const Outline& outline = add(name, text);
    if (!outline.parts.contains("")) refuse(name, 0, "there is no SBML <model> in it");
    screened_.needs_flattening = outline.uses_comp;
  }

  Screened screen() && {
    visit(name_, "", 0);
    for (const auto& [path, copy] : screened_.copies) copy.write(naming_copies(files_.at(path)));
    screened_.text = naming_copies(files_.at(name_));
    return std::move(screened_);
  }

 private:
  struct File {
    std::string text;
    Outline outline;
  };

  const Outline& add(const std::string& path, std::string_view text) {
    File& file = files_[path];
    file.text = without_drawings(declare_as_utf8(text, path));
    return file.outline = Scanner(path).scan(file.text);
  }

  void visit(const std::string& file, const std::string& model, int depth) {
    for (const Reference& part : files_.at(file).outline.parts.at(model)) {
      if (depth >= kMaxSubmodelDepth) {
        refuse(file, part.line,
               fmt::format("submodels contain themselves, or are nested more than {} deep",
                           kMaxSubmodelDepth));
      }
      if (part.file.empty() && ++submodels_ > kMaxSubmodels) {
        refuse(file, part.line, fmt::format("there are more than {} submodels", kMaxSubmodels));
      }
      if (!part.file.empty()) open(file, part);
      const std::string& home = part.file.empty() ? file : part.file;
      if (!files_.at(home).outline.parts.contains(part.model)) {
        refuse(file, part.line, fmt::format("{} has no model '{}'", home, part.model));
      }
      visit(home, part.model, depth + 1);
    }
  }

  void open(const std::string& from, const Reference& part) {
    screened_.copies.try_emplace(part.file);
    if (files_.contains(part.file)) return;
    if (std::error_code ignored; !std::filesystem::is_regular_file(part.file, ignored)) {
      refuse(from, part.line, fmt::format("the external model's file {} is missing", part.file));
    }
    const std::string text = support::read_text_file(part.file, kMaxFileBytes);
    screened_.data_files.push_back(record_data_file(name_, part.file, text));
    add(part.file, text);
  }

  // The file's text, with a copy's path for each `source`. One that no model uses leads nowhere.
  std::string naming_copies(const File& file) const {
    constexpr std::string_view kKey = "source";
    constexpr std::size_t kNone = std::string_view::npos;
    const std::string_view text = file.text;
    std::string result;
    std::size_t copied = 0;
    for (std::size_t key = file.outline.paths.empty() ? kNone : text.find(kKey); key != kNone;
         key = text.find(kKey, std::max(key + 1, copied))) {
      const std::size_t equals = text.find_first_not_of(" \t\n", key + kKey.size());
      if (equals == kNone || text[equals] != '=') continue;
      const std::size_t start = text.find_first_not_of(" \t\n", equals + 1);
      if (start == kNone || (text[start] != '"' && text[start] != '\'')) continue;
      const std::size_t end = text.find_first_of(std::string{text[start], '<'}, start + 1);
      if (end == kNone || text[end] == '<') continue;
      const auto path =
          file.outline.paths.find(attribute_value(text.substr(start, end + 1 - start)));
      if (path == file.outline.paths.end()) continue;
      const auto copy = screened_.copies.find(path->second);
      result.append(text.substr(copied, start + 1 - copied));
      result += copy != screened_.copies.end() ? copy->second.path() : "/dev/null/unused";
      copied = end;
    }
    return result.append(text.substr(copied));
  }

  const std::string& name_;
  std::map<std::string, File> files_;
  Screened screened_;
  int submodels_ = 0;
};

}  // namespace

void* find_in_libsbml(const char* name) {
  static void* const library = [] {
    // A wheel has the first, which links to its own copy.
    for (const char* file : {"libstiffsweep_sbml.so", "libsbml.so.5"}) {
      if (void* handle =
              support::open_library(file, RTLD_LAZY | RTLD_LOCAL, STIFFSWEEP_LIBSBML_FOLDER))
        return handle;
    }
    throw UnavailableError(
        fmt::format("reading SBML needs libSBML (the package libsbml5): {}", dlerror()));
  }();
  void* address = dlsym(library, name);
  if (address == nullptr) throw UnavailableError(fmt::format("libSBML has no function {}", name));
  return address;
}

std::string on_one_line(std::string_view message) {
  std::istringstream words{std::string(message)};
  std::string line;
  for (std::string word; words >> word;) line += (line.empty() ? "" : " ") + word;
  return line;
}

Screened screen(std::string_view text, const std::string& name) {
  return Hierarchy(name, text).screen();
}

}  // namespace stiffsweep::model::sbml
