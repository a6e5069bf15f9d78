#include "stiffsweep/model.hpp"

#include <fmt/format.h>

#include "host/model/foreign_formats.hpp"
#include "host/model/ode/limits.hpp"
#include "host/model/ode/reader.hpp"
#include "host/model/ode/writer.hpp"
#include "host/model/sbml/document.hpp"
#include "host/model/sbml/reader.hpp"
#include "host/support/names.hpp"
#include "host/support/text_file.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

// No line of an .ode file starts with '<'.
bool is_sbml(std::string_view text, std::string_view name) {
  const std::size_t first = text.find_first_not_of(" \t\n");
  return (first != std::string_view::npos && text[first] == '<') ||
         support::extension_of(name) == ".xml" || support::extension_of(name) == ".sbml";
}

void check_size(std::string_view text, std::size_t limit, std::string_view name) {
  if (text.size() <= limit) return;
  throw InputError(fmt::format("{}: the text is larger than the limit of {} bytes", name, limit));
}

Model read_model(std::string text, std::string_view name) {
  const bool is_ode = !is_sbml(text, name);
  if (is_ode) check_size(text, model::ode::kMaxFileBytes, name);
  if (!is_ode) model::refuse_cellml(text, name);
  auto system =
      std::make_shared<model::System>(is_ode ? model::ode::read_system(std::move(text), name)
                                             : model::sbml::read_system(text, std::string(name)));
  std::error_code has_no_name;
  system->source_path = std::filesystem::absolute(name, has_no_name).string();
  return Model(system);
}

// What has no name is internal.
template <class Named>
std::vector<std::string> names_of(const std::vector<Named>& items) {
  std::vector<std::string> names;
  names.reserve(items.size());
  for (const Named& item : items) {
    if (!item.name.empty()) names.push_back(item.name);
  }
  return names;
}

}  // namespace

Model Model::from_file(const std::filesystem::path& path) {
  model::refuse_foreign_extension(path);
  const std::size_t limit = support::extension_of(path) == ".ode" ? model::ode::kMaxFileBytes
                                                                  : model::sbml::kMaxFileBytes;
  return read_model(support::read_text_file(path, limit), path.string());
}

Model Model::from_text(std::string_view text, std::string_view name) {
  check_size(text, model::sbml::kMaxFileBytes, name);
  return read_model(support::decode_text(text, name), name);
}

std::string Model::to_ode() const { return model::ode::write_system(*system_); }

std::vector<std::string> Model::state_names() const { return names_of(system_->states); }

std::vector<std::string> Model::parameter_names() const { return names_of(system_->parameters); }

std::vector<std::string> Model::aux_names() const { return names_of(system_->aux); }

std::vector<double> Model::parameter_values() const {
  std::vector<double> values;
  for (const model::Parameter& parameter : system_->parameters) {
    if (!parameter.name.empty()) values.push_back(parameter.value);
  }
  return values;
}

double Model::t_start() const { return system_->t_start; }

double Model::t_end() const { return system_->t_end; }

const std::vector<std::string>& Model::warnings() const { return system_->warnings; }

}  // namespace stiffsweep
