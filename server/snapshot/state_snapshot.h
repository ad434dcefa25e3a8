#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/server/log/cursor.h"
#include "slotstore/server/worlds/catalog.h"

namespace slotstore::internal {

// A whole state as a run of records, made while writes go on: what a SnapshotWriter stores and
// what a new replica is sent. It wakes no world. Applying the records in order gives the state at
// one log position.
//
// Each world is read at a revision of its own, so that only one at a time has old states set aside.
// The log records that came meanwhile follow, and bring them all to the same position.
class StateSnapshot {
 public:
  // Is offered each world that is damaged or whose revision is in a world file. If it returns true,
  // the world's records are left out.
  using TakeStored = std::function<absl::StatusOr<bool>(const WorldInfo&)>;

  // The snapshot ends only once all that it holds is within `horizon`. `wake` is as for a Cursor.
  StateSnapshot(Catalog& catalog, Journal& journal, Horizon horizon, std::function<void()> wake,
                TakeStored take_stored = nullptr);

  // The next few records. With none, ask again after `wake`, which may have been called already.
  // After an error, start a new snapshot.
  absl::StatusOr<std::vector<RecordPtr>> Next();
  bool done() const { return stage_ == Stage::kDone; }
  State& state() const { return *state_; }
  // When done: a cursor at the first record after the snapshot.
  std::unique_ptr<Cursor> TakeCursor() { return std::move(cursor_); }

 private:
  enum class Stage { kStart, kWorlds, kReceipts, kTail, kDone };

  absl::Status ReadWorlds(std::vector<RecordPtr>& records);
  // These return about how many bytes they dealt with.
  absl::StatusOr<size_t> BeginWorld(WorldInfo info, std::vector<RecordPtr>& records);
  absl::StatusOr<size_t> ReadPart(std::vector<RecordPtr>& records);
  absl::Status BeginSleepingWorld(const WorldInfo& info, std::vector<RecordPtr>& records);
  void NoteDamage(const absl::Status& damage, std::vector<RecordPtr>& records);
  bool Reflects(const Record& record) const;
  absl::Status ReadTail(std::vector<RecordPtr>& records);

  Catalog& catalog_;
  Journal& journal_;
  std::shared_ptr<State> state_;
  const Horizon horizon_;
  const std::function<void()> wake_;
  const TakeStored take_stored_;
  Stage stage_ = Stage::kStart;
  bool during_load_ = false;  // the snapshot would lack the load's first parts
  EpochHistory epoch_history_;
  std::string last_listed_;
  std::vector<WorldInfo> listed_;  // still to be read, from the back
  bool all_listed_ = false;
  // The world that is being read, from memory or from its file.
  uint64_t world_id_ = 0;
  std::unique_ptr<Snapshot> snapshot_;
  std::optional<StoredWorldReader> stored_;
  uint64_t next_receipt_ = 0;
  uint64_t receipts_end_ = 0;
  // Those that were read. One that is dropped before its turn is not among them.
  std::vector<uint64_t> world_ids_;
  // By world id, the last record that the snapshot already reflects, if that is in the tail.
  absl::flat_hash_map<uint64_t, uint64_t> included_;
  std::unique_ptr<Cursor> cursor_;
  uint64_t start_position_ = 0;
  uint64_t tail_position_ = 0;
  uint64_t end_position_ = 0;
};

}  // namespace slotstore::internal
