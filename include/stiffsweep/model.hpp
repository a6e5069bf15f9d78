#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace stiffsweep {

namespace model {
struct System;
}

/// A parsed system of ODEs. It never changes, and copies are cheap.
class Model {
 public:
  /// Reads an .ode or SBML file. Throws InputError.
  static Model from_file(const std::filesystem::path& path);
  /// Reads .ode or SBML text; `name` stands for the file in messages. Throws InputError.
  static Model from_text(std::string_view text, std::string_view name = "<text>");

  /// The text of an .ode file that needs no other file, and reads back as the same names, values
  /// and operations. Throws InputError, with the cause, if there is no such text.
  std::string to_ode() const;

  std::vector<std::string> state_names() const;
  std::vector<std::string> parameter_names() const;
  std::vector<std::string> aux_names() const;
  /// The model's own values, in the order of parameter_names().
  std::vector<double> parameter_values() const;
  /// The model's own span, which a Sweep may replace.
  double t_start() const;
  double t_end() const;
  /// Lines that were read as XPPAUT reads them, but may not mean what their author intended.
  const std::vector<std::string>& warnings() const;

  /// The internal form. These two are not part of the stable interface.
  explicit Model(std::shared_ptr<const model::System> system) : system_(std::move(system)) {}
  const std::shared_ptr<const model::System>& system() const { return system_; }

 private:
  std::shared_ptr<const model::System> system_;
};

}  // namespace stiffsweep
