// Whatever Options can say about a result is in the manifest, or else changes no byte of a store.
#include "host/run/settings.hpp"

#include <set>

#include "stiffsweep/stiffsweep.hpp"
#include "tests/support/files.hpp"
#include "tests/sweep/refusal.hpp"

#ifdef STIFFSWEEP_HAS_STANDIN
#include "tests/standin/gpu.hpp"
#endif

namespace stiffsweep::test {
namespace {

namespace fs = std::filesystem;

struct Anything {
  template <class T>
  operator T() const;  // NOLINT(google-explicit-constructor)
};

template <class Aggregate, class... Members>
constexpr std::size_t count_members() {
  if constexpr (requires { Aggregate{Members()..., Anything()}; })
    return count_members<Aggregate, Members..., Anything>();
  return sizeof...(Members);
}

std::set<std::string_view> option_names() {
  std::set<std::string_view> names;
  for (const run::Setting& setting : run::settings()) {
    if (!setting.kind().empty()) names.insert(setting.name);
  }
  return names;
}

TEST(Settings, HoldEveryMemberOfOptions) {
  // Four callbacks, the flag that cancels, the share of the machine, and atol_by_state, which the
  // line of atol records.
  constexpr std::size_t kWithoutALine = 7;
  EXPECT_EQ(option_names().size() + kWithoutALine, count_members<Options>())
      << "give a new option its line in host/run/settings.cpp";
}

Sweep decays() {
  return Sweep(Model::from_text("par k=1\ninit y=1\ny'=-k*y\n@ total=1\n"))
      .vary("k", linspace(1, 9, 40));
}

std::map<fs::path, std::string> chunks_of(const fs::path& store) {
  std::map<fs::path, std::string> chunks;
  for (const fs::path& file : fs::recursive_directory_iterator(store)) {
    if (file.filename() == "0") chunks[file.parent_path().filename()] = read_file(file);
  }
  return chunks;
}

// A new option of a numeric kind is tried without a word here.
std::string other_value(const run::Setting& setting) {
  const std::map<std::string_view, std::string> by_name_or_kind{
      {"method", "tsit5"}, {"backend", "cpu"}, {"precision", "f32"},
      {"flag", "true"},    {"real", "0.003"},  {"whole", "3"}};
  return by_name_or_kind.at(setting.kind() == "word" ? setting.name : setting.kind());
}

TEST(Settings, ThatChangeAResultKeepAStoreFromResuming) {
  const ScratchFolder folder;
  const fs::path first = folder.path() / "first.zarr";
  const Options base{.backend = Backend::kReference, .threads = 1};
  solve_to_zarr(decays(), base, first);
  int changing = 0;
  for (const std::string_view name : option_names()) {
    if (name == "mapping" || name == "devices") continue;  // see below
    SCOPED_TRACE(name);
    Options options = base;
    run::find_option(name)->set(options, other_value(*run::find_option(name)));
    solve_to_zarr(decays(), options, folder.path() / "other.zarr");
    if (chunks_of(folder.path() / "other.zarr") == chunks_of(first)) continue;
    ++changing;
    EXPECT_REFUSED(solve_to_zarr(decays(), options, first, {.resume = true}),
                   std::string(name) + " was");
  }
  EXPECT_GE(changing, 8);
}

#ifdef STIFFSWEEP_HAS_STANDIN
TEST(Settings, HoldTheMappingButNotTheDevices) {
  const standin::Gpu device;
  const ScratchFolder folder;
  const fs::path store = folder.path() / "o.zarr";
  Options options{.method = "tsit5", .backend = Backend::kCuda, .mapping = Mapping::kThread};
  solve_to_zarr(decays(), options, store);
  options.devices = {0};
  EXPECT_EQ(solve_to_zarr(decays(), options, store, {.resume = true}).resumed, 40);
  options.mapping = Mapping::kWarp;
  EXPECT_REFUSED(solve_to_zarr(decays(), options, store, {.resume = true}), "backend was");
}
#endif

}  // namespace
}  // namespace stiffsweep::test
