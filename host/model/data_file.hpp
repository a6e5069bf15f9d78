#pragma once

#include <string>
#include <string_view>

namespace stiffsweep::model {

// A file that a model was read from, besides its own. A run does not overwrite it, and a store does
// not resume once it has changed.
struct DataFile {
  std::string name;  // from the model's folder
  std::string path;  // absolute
  std::string fingerprint;
};

// `model` and `path` are as they were opened, and `text` is what the file held.
DataFile record_data_file(const std::string& model, const std::string& path, std::string_view text);

}  // namespace stiffsweep::model
