#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/history/record_scanner.h"
#include "slotstore/server/worlds/hosted_world.h"
#include "slotstore/v1/envelope.pb.h"

namespace slotstore::internal {

// How far into a world's history to read: to the last revision that is within both bounds.
struct Until {
  static Until Of(const v1::Moment& moment);
  bool Includes(uint64_t a_revision, uint64_t its_unix_ms) const {
    return a_revision <= revision && its_unix_ms <= unix_ms;
  }

  uint64_t revision = UINT64_MAX;
  uint64_t unix_ms = UINT64_MAX;
};

// A place from which a world's history can be read, because its whole content is stored there.
struct WorldCheckpoint {
  Bookmark start;
  uint64_t revision = 0;
  uint64_t unix_ms = 0;  // of that revision; 0 if it is not known
  uint64_t move_id = 0;  // unless this is 0, it is among the history that a move brought
};

// Finds the checkpoints of one world: in snapshots, where it was created, and in the history that
// came with it. Thread-safe.
class Checkpoints {
 public:
  Checkpoints(const RecordSource& source, const HostedWorld& world)
      : source_(source),
        world_id_(world.id()),
        name_(world.name()),
        moved_(world.moved_history()) {}

  const RecordSource& source() const { return source_; }
  uint64_t world_id() const { return world_id_; }

  // The latest that is within `until`. HISTORY_UNAVAILABLE says how far back the history goes. Both
  // may read some snapshots, and the world's creation has been stored.
  absl::StatusOr<WorldCheckpoint> Find(const Until& until);
  absl::StatusOr<WorldCheckpoint> Oldest();

 private:
  // With a null `until`, the oldest.
  absl::StatusOr<WorldCheckpoint> Search(const Until* until);
  absl::StatusOr<WorldCheckpoint> SearchIn(const DataDirectory::Extent& extent, const Until* until);
  // The world's first record from the snapshot at this position on, or with 0 from the start of the
  // log. Nothing if the snapshot lacks the world.
  absl::StatusOr<std::optional<WorldCheckpoint>> Locate(uint64_t snapshot);

  const RecordSource source_;
  const uint64_t world_id_;
  const std::string name_;
  const MovedHistory moved_;

  Mutex mutex_;
  std::map<uint64_t, std::optional<WorldCheckpoint>> located_
      ABSL_GUARDED_BY(mutex_);  // by snapshot
};

}  // namespace slotstore::internal
