#include "slotstore/server/snapshot/repair.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/server/snapshot/state_snapshot.h"
#include "slotstore/server/storage/snapshot_writer.h"

namespace slotstore::internal {
namespace {

// While loading, every record counts as stored, so that no undo is kept.
constexpr uint64_t kEverythingStored = UINT64_MAX / 2;

// The state that a directory holds, with nothing that could write to it.
struct OfflineStore {
  explicit OfflineStore(std::shared_ptr<WorldFiles> world_files) : files(std::move(world_files)) {
    journal.Reset(kEverythingStored, nullptr);
  }

  SystemRuntime runtime;
  const std::shared_ptr<WorldFiles> files;
  Journal journal{runtime, 0};
  const LeaseClock lease_clock;
  Metrics metrics;
  Catalog catalog{runtime, journal, lease_clock, files.get(), metrics, {}};
};

// Reads one world after another, and has only those in memory that the log changes.
void CheckWorlds(WorldTable& worlds, Findings& findings) {
  worlds.ForEach([&](const WorldInfo& info) {
    const WorldPtr hosted = *worlds.WithId(info.id);
    hosted->RunAndWait([&] {
      if (absl::Status woken = hosted->Wake(); !woken.ok())
        return findings.damaged.push_back({info.id, std::move(woken)});
      const World& world = hosted->world();
      Findings::World& found = findings.worlds.emplace_back();
      found = {hosted->name(), world.revision(), 0, DigestOf(world)};
      for (const auto& pool : world.pools()) found.objects += pool->slots().size();
    });
    worlds.Evict(hosted);
    return true;
  });
}

// With `salvage`, a change that fails halfway is taken back, so that the state stays whole.
Findings Load(Directory& directory, State& state, bool salvage) {
  Findings findings;
  findings.scan = ScanDirectory(directory, [&](const Record& record) {
    return state.Apply(record, salvage && record.has_change() ? State::Source::kUnconfirmed
                                                              : State::Source::kStored);
  });
  if (findings.scan.problem.ok() && findings.scan.segments.empty()) {
    findings.scan.problem =
        Error(Reason::kIoError, directory.PathOf(""), " is not a slotstore data directory");
  }
  CheckWorlds(state.worlds(), findings);
  return findings;
}

absl::StatusOr<Findings> CopyAsNewStore(Directory& source, Directory& target, bool salvage) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> present, target.List());
  if (!present.empty()) return Error(Reason::kIoError, target.PathOf(""), " is not empty");

  SLOTSTORE_ASSIGN_OR_RETURN(std::shared_ptr<WorldFiles> files, WorldFiles::Open(source));
  OfflineStore store(std::move(files));
  SystemRuntime& runtime = store.runtime;
  const std::shared_ptr<State> state = store.catalog.state();
  Findings findings = Load(source, *state, salvage);
  const absl::Status& problem = findings.scan.problem;
  if (!salvage) SLOTSTORE_RETURN_IF_ERROR(findings.FirstProblem());
  if (!salvage && findings.scan.position == 0)
    return Error(Reason::kDamagedFile, source.PathOf(""), " is a backup that was not finished");
  if (!problem.ok() &&
      (findings.worlds.empty() || ReasonOf(problem) == Reason::kUnsupportedVersion)) {
    return WithContext(problem, "nothing can be salvaged");
  }

  uint64_t position = findings.scan.position;
  state->worlds().ForEach([&](const WorldInfo& world) {
    position = std::max({position, world.id, world.position});
    return true;
  });
  Record record;
  for (const Findings::Damaged& world : findings.damaged) {
    record.set_world_id(world.id);
    record.mutable_world_dropped();
    SLOTSTORE_RETURN_IF_ERROR(state->Apply(record, State::Source::kStored));
  }
  Epoch& epoch = *record.mutable_epoch();
  epoch.set_id(runtime.NewId());
  epoch.set_store_id(runtime.NewId());
  epoch.set_first_position(++position);
  epoch.set_lossy(true);
  SLOTSTORE_RETURN_IF_ERROR(state->Apply(record, State::Source::kStored));
  store.journal.Reset(position, nullptr);

  SLOTSTORE_ASSIGN_OR_RETURN(const auto data,
                             DataDirectory::Create(target, [&] { return runtime.NewId(); }));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto writer, SnapshotWriter::Begin(*data));
  for (StateSnapshot snapshot(store.catalog, store.journal, Horizon::kStored, [] {});
       !snapshot.done();) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, snapshot.Next());
    for (const RecordPtr& each : records) {
      // A retry must not be told that a write is there when it may have been lost.
      if (!each->has_receipts()) SLOTSTORE_RETURN_IF_ERROR(writer->Add(*each));
    }
  }
  SLOTSTORE_RETURN_IF_ERROR(data->ReplaceAllWith(writer->file()));
  SLOTSTORE_RETURN_IF_ERROR(data->Close());
  return findings;
}

}  // namespace

absl::Status Findings::FirstProblem() const {
  if (!scan.problem.ok() || damaged.empty()) return scan.problem;
  const absl::Status& first = damaged.front().problem;
  return Error(ReasonOf(first), ErrorText(first),
               damaged.size() > 1 ? Concat("; ", damaged.size(), " worlds are damaged") : "",
               "; slotstored repair copies the others");
}

Findings Verify(Directory& directory) {
  absl::StatusOr<std::shared_ptr<WorldFiles>> files = WorldFiles::Open(directory);
  if (!files.ok()) return {.scan = {.problem = files.status()}};
  OfflineStore store(*std::move(files));
  return Load(directory, *store.catalog.state(), /*salvage=*/false);
}

absl::StatusOr<Findings> Repair(Directory& damaged, Directory& target) {
  return CopyAsNewStore(damaged, target, /*salvage=*/true);
}

absl::StatusOr<Findings> Restore(Directory& backup, Directory& target) {
  return CopyAsNewStore(backup, target, /*salvage=*/false);
}

}  // namespace slotstore::internal
