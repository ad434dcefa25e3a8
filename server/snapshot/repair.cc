#include "slotstore/server/snapshot/repair.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/server/snapshot/state_snapshot.h"

namespace slotstore::internal {
namespace {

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
  for (const WorldPtr& hosted : state.Worlds()) {
    hosted->RunAndWait([&] {
      const World& world = hosted->world();
      Findings::World& found = findings.worlds.emplace_back();
      found = {hosted->name(), world.revision(), 0, DigestOf(world)};
      for (const auto& pool : world.pools()) found.objects += pool->slots().size();
    });
  }
  return findings;
}

// While loading, every record counts as stored, so that no undo is kept.
constexpr uint64_t kEverythingStored = UINT64_MAX / 2;

absl::StatusOr<Findings> CopyAsNewStore(Directory& source, Directory& target, bool salvage) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> present, target.List());
  if (!present.empty()) return Error(Reason::kIoError, target.PathOf(""), " is not empty");

  SystemRuntime runtime;
  Journal journal(runtime, 0);
  const LeaseClock lease_clock;
  journal.Reset(kEverythingStored, nullptr);
  Metrics metrics;
  Catalog catalog(runtime, journal, lease_clock, metrics, /*max_memory_bytes=*/0);
  const std::shared_ptr<State> state = catalog.state();
  Findings findings = Load(source, *state, salvage);
  const absl::Status& problem = findings.scan.problem;
  if (!salvage) SLOTSTORE_RETURN_IF_ERROR(problem);
  if (!salvage && findings.scan.position == 0)
    return Error(Reason::kDamagedFile, source.PathOf(""), " is a backup that was not finished");
  if (!problem.ok() &&
      (findings.worlds.empty() || ReasonOf(problem) == Reason::kUnsupportedVersion)) {
    return WithContext(problem, "nothing can be salvaged");
  }

  uint64_t position = findings.scan.position;
  for (const WorldPtr& world : state->Worlds()) position = std::max(position, world->id());
  Record record;
  Epoch& epoch = *record.mutable_epoch();
  epoch.set_id(runtime.NewId());
  epoch.set_store_id(runtime.NewId());
  epoch.set_first_position(++position);
  epoch.set_lossy(true);
  SLOTSTORE_RETURN_IF_ERROR(state->Apply(record, State::Source::kStored));
  journal.Reset(position, nullptr);

  SLOTSTORE_ASSIGN_OR_RETURN(const auto data, DataDirectory::Open(target, {}, UINT64_MAX,
                                                                  [&] { return runtime.NewId(); }));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, data->BeginFile());

  for (StateSnapshot snapshot(catalog, journal, Horizon::kStored, [] {}); !snapshot.done();) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, snapshot.Next());
    for (const RecordPtr& each : records) {
      // A retry must not be told that a write is there when it may have been lost.
      if (!each->has_receipts()) SLOTSTORE_RETURN_IF_ERROR(file->Add(*each));
    }
  }
  SLOTSTORE_RETURN_IF_ERROR(data->ReplaceAllWith(*file));
  SLOTSTORE_RETURN_IF_ERROR(data->Close());
  return findings;
}

}  // namespace

Findings Verify(Directory& directory) {
  SystemRuntime runtime;
  const Journal journal(runtime, 0);
  const LeaseClock lease_clock;
  State state({runtime, journal, lease_clock});
  return Load(directory, state, /*salvage=*/false);
}

absl::StatusOr<Findings> Repair(Directory& damaged, Directory& target) {
  return CopyAsNewStore(damaged, target, /*salvage=*/true);
}

absl::StatusOr<Findings> Restore(Directory& backup, Directory& target) {
  return CopyAsNewStore(backup, target, /*salvage=*/false);
}

}  // namespace slotstore::internal
