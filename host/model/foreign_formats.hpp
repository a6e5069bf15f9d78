#pragma once

#include <filesystem>
#include <string_view>

// Only the Python package reads CellML, Myokit and Cantera files. These throw an InputError that
// says how to convert one.
namespace stiffsweep::model {

void refuse_foreign_extension(const std::filesystem::path& path);
void refuse_cellml(std::string_view xml, std::string_view name);

}  // namespace stiffsweep::model
