#include "host/model/data_file.hpp"

#include <filesystem>

#include "host/support/checksum.hpp"

namespace stiffsweep::model {

DataFile record_data_file(const std::string& model, const std::string& path,
                          std::string_view text) {
  namespace fs = std::filesystem;
  const std::string folder = (fs::path(model).parent_path() / "").string();
  return {path.substr(path.starts_with(folder) ? folder.size() : 0), fs::absolute(path).string(),
          support::fingerprint(text)};
}

}  // namespace stiffsweep::model
