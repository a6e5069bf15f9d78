#include "host/run/store_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>

#include "host/output/zarr/chunks.hpp"
#include "host/output/zarr/metadata.hpp"
#include "host/output/zarr/trajectories.hpp"
#include "host/run/solver.hpp"
#include "host/run/store_claim.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace run {
namespace {

namespace zarr = output::zarr;
using sweep::Stretch;
using zarr::Written;

std::vector<Stretch> stretches_of(const std::vector<Written>& parts) {
  std::vector<Stretch> stretches;
  for (const Written& part : parts) sweep::append(stretches, part.trajectories);
  return stretches;
}

std::uint64_t count_in(const std::vector<Written>& parts) {
  std::uint64_t count = 0;
  for (const Written& part : parts) count += part.trajectories.size();
  return count;
}

// Writes the trajectories, and now and then records them.
class StoreSink : public Sink {
 public:
  using Record = std::function<void(const std::vector<Written>&)>;

  StoreSink(const zarr::StoredTrajectories& stored, const zarr::Arrays& arrays, Record record)
      : stored_(stored), arrays_(arrays), record_(std::move(record)) {}

  std::size_t encoded_size(const Result& /*layout*/) const override {
    return arrays_.bytes_per_trajectory();
  }
  void encode(const Result& chunk, std::string& bytes) const override {
    stored_.encode(chunk, bytes);
  }
  void write(const Result& chunk, std::string_view bytes) override {
    for (const Written& part : stored_.write(chunk, bytes)) append(written, part, arrays_.blocks);
    is_behind_ = true;
    if (support::Clock::now() >= next_record_) finish();
  }
  void finish() override {
    // Recording takes no more than this share of the time.
    constexpr int kRunTimePerRecordTime = 50;
    if (!record_ || !std::exchange(is_behind_, false)) return;
    const auto start = support::Clock::now();
    record_(written);
    next_record_ = start + kRunTimePerRecordTime * (support::Clock::now() - start);
  }

  std::vector<Written> written;

 private:
  const zarr::StoredTrajectories& stored_;
  const zarr::Arrays& arrays_;
  Record record_;
  bool is_behind_ = false;
  support::Clock::time_point next_record_;
};

// One process's part in filling a store.
class StoreRun {
 public:
  StoreRun(Solver& solver, const std::filesystem::path& path, bool has_trajectories, Shard shard,
           const Cluster& cluster)
      : solver_(solver),
        has_trajectories_(has_trajectories),
        shard_(shard),
        turn_{shard.index + shard.count * cluster.rank(), shard.count * cluster.size()},
        store_(path),
        arrays_(solver.resolved(), has_trajectories, store_.folds_case()),
        stored_(store_, arrays_, solver.resolved(), turn_.count > 1),
        journals_(store_, [this](const auto& stretches) { return stored_.vouch(stretches); }) {
    if (!store_.lock_refusal() || cluster.rank() > 0) return;
    warn(solver.options(),
         fmt::format("the file system refuses to lock {} ({}), so nothing keeps two runs from "
                     "spoiling it for each other; run one at a time, or use another file system",
                     path.string(), *store_.lock_refusal()));
  }

  void claim(bool joins, Spelling spelling) {
    InForce run = solver_.in_force();
    run.has_trajectories = has_trajectories_;
    const std::lock_guard one_at_a_time(store_);
    manifest_.emplace(claim_store(store_, arrays_, run, joins, spelling));
    inherited_ = journals_.read();
  }

  void solve(sweep::Totals& totals) {
    const std::vector<Stretch> missing = missing_from(inherited_, turn_);
    if (missing.empty()) return;
    {
      const std::lock_guard one_at_a_time(store_);
      store_.mark_unfinished(arrays_.all_names());
    }
    StoreSink sink(stored_, arrays_,
                   [&](const std::vector<Written>& done) { journals_.write(done, totals.save()); });
    try {
      solver_.solve({.stretches = missing, .needs_values = has_trajectories_, .allows_gaps = true},
                    sink, totals);
    } catch (const Cancelled&) {
      sink.finish();
      throw;
    }
    // The process that finishes the store cannot flush what lies in another machine's memory.
    if (turn_.count > 1) stored_.flush(missing);
    sink.finish();
  }

  // Does nothing, and returns no report, while another shard's part is missing.
  std::optional<Report> finish(Spelling spelling) {
    const std::lock_guard one_at_a_time(store_);
    sweep::Totals totals = solver_.empty_totals();
    std::vector<Written> done =
        journals_.read([&](std::string_view saved) { totals.add_saved(saved); });
    if (!missing_from(done, shard_).empty()) {
      throw Error(
          fmt::format("parts of {} are missing; {}", store_.path().string(),
                      spell(spelling, "if every rank sees the same folder, go on with --resume")));
    }
    const std::uint64_t size = solver_.resolved().description.size;
    if (count_in(done) < size) return std::nullopt;

    const std::uint64_t repaired = repair(done);
    Report report = solver_.report(totals);
    report.resumed = count_in(inherited_) - std::min(repaired, count_in(inherited_));
    for (const zarr::Array& array : arrays_.closing)
      store_.write(array.key(),
                   zarr::closing_chunk(array, solver_.resolved().layout, report.aggregates));
    stored_.flush({{0, size}});
    for (const zarr::Array& array : arrays_.closing) store_.flush(array.key());
    journals_.unite(done, totals.save());
    store_.remove_litter();

    support::Json attributes = manifest_->attributes();
    attributes["trajectories"] = report.trajectories;
    attributes["failed"] = report.failed;
    for (const auto& [status, count] : report.status_counts)
      attributes["status_counts"][to_string(status)] = count;
    zarr::write_metadata(store_, arrays_, attributes);
    return report;
  }

  void replay(Sink& sink) const { stored_.replay(sink); }

 private:
  // Blocks are taken in turn, as neighbours tend to cost about the same.
  std::vector<Stretch> missing_from(const std::vector<Written>& done, Shard turn) const {
    std::vector<Stretch> missing;
    auto part = done.begin();
    for (std::uint64_t block = turn.index; block < arrays_.blocks.count(); block += turn.count) {
      Stretch left = arrays_.blocks.stretch(block);
      for (; part != done.end() && part->trajectories.first < left.end; ++part) {
        if (part->trajectories.first > left.first)
          sweep::append(missing, {left.first, part->trajectories.first});
        left.first = std::max(left.first, part->trajectories.end);
      }
      if (left.size() > 0) sweep::append(missing, left);
    }
    return missing;
  }

  // What this very job has written has met no power cut, and need not be read again.
  bool is_fresh(const Written& part) const {
    const auto start_of = [](const Written& each) { return each.trajectories.first; };
    return arrays_.blocks.containing(start_of(part)) % shard_.count == shard_.index &&
           !std::ranges::binary_search(inherited_, start_of(part), {}, start_of) &&
           !store_.lock_refusal();
  }

  // Solves again what is damaged, and leaves one part for each block. Returns how many that were.
  std::uint64_t repair(std::vector<Written>& done) {
    std::vector<Written> damaged;
    std::erase_if(done, [&](const Written& part) {
      if (backends::cancel_flag(solver_.options())) throw Cancelled();
      const bool is_damaged = !is_fresh(part) && !stored_.is_intact(part);
      if (is_damaged) damaged.push_back(part);
      return is_damaged;
    });
    if (!damaged.empty()) {
      store_.mark_unfinished(arrays_.all_names());
      if (const auto& notice = solver_.options().on_notice)
        notice(fmt::format(
            "{} trajectories in {} are lost or fail their checksums, and are solved again",
            count_in(damaged), store_.path().string()));
      // A journal has counted them already.
      sweep::Totals repeated = solver_.empty_totals();
      StoreSink sink(stored_, arrays_, nullptr);
      solver_.solve({stretches_of(damaged)}, sink, repeated);
      done.insert(done.end(), sink.written.begin(), sink.written.end());
      std::ranges::sort(done, {}, [](const Written& part) { return part.trajectories.first; });
    }
    for (const Written& part : std::exchange(done, {})) append(done, part, arrays_.blocks);
    return count_in(damaged);
  }

  Solver& solver_;
  bool has_trajectories_;
  Shard shard_;
  Shard turn_;  // among the ranks of all shards
  zarr::Store store_;
  zarr::Arrays arrays_;
  zarr::StoredTrajectories stored_;
  zarr::Journals journals_;
  std::optional<Manifest> manifest_;
  std::vector<Written> inherited_;  // from earlier runs
};

}  // namespace

Report solve_to_store(const Sweep& sweep, Options options, const std::filesystem::path& path,
                      const ZarrOptions& zarr, Spelling spelling) {
  const Shard shard = zarr.shard;
  if (shard.index >= shard.count || shard.count > Sweep::kMaxTrajectories) {
    throw InputError(
        fmt::format("there is no shard {} of {}; shards count from 0", shard.index, shard.count));
  }
  const bool has_trajectories = zarr.keep_trajectories || sweep.description().statistics.empty();
  if (zarr.reader != nullptr && !has_trajectories) {
    throw InputError("a store of aggregates alone has no trajectories to read");
  }
  const Cluster cluster = zarr.cluster.with_same(shard);
  const bool is_first = cluster.rank() == 0;
  const bool resumes = zarr.resume || shard.count > 1;
  if (resumes) keep_stored_defaults(path, sweep.model(), options);
  Solver solver(sweep, cluster.share(std::move(options)));

  // The first rank makes or replaces the store, and then the others join it.
  if (!is_first) cluster.wait_for_all();
  StoreRun run(solver, path, has_trajectories, shard, cluster);
  run.claim(resumes || !is_first, spelling);
  if (is_first) cluster.wait_for_all();
  sweep::Totals own = solver.empty_totals();
  run.solve(own);
  cluster.wait_for_all();

  if (std::optional<Report> whole = is_first ? run.finish(spelling) : std::nullopt) {
    if (zarr.reader != nullptr) run.replay(*zarr.reader);
    return std::move(*whole);
  }
  Report report = solver.report(own);
  report.is_complete = false;
  return report;
}

}  // namespace run

Report solve_to_zarr(const Sweep& sweep, const Options& options, const std::filesystem::path& path,
                     const ZarrOptions& zarr) {
  return run::solve_to_store(sweep, options, path, zarr, run::Spelling::kCommand);
}

}  // namespace stiffsweep
