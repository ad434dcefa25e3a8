#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "slotstore/server/log/cursor.h"
#include "slotstore/server/worlds/hosted_world.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

using SnapshotCause = v1::SnapshotPart::Cause;

// The revisions of one world that have been read from the journal for a watcher, and not yet sent.
// They are always consecutive, and follow revision(). Use it from one thread at a time.
class ChangeBacklog {
 public:
  // From inside a task of the world, for a watcher that has `revision` or is sent a snapshot of it.
  // `snapshot_bytes` and `wake` are as for a Cursor.
  ChangeBacklog(Journal& journal, HostedWorld& world, uint64_t revision, size_t snapshot_bytes,
                std::function<void()> wake);

  // The last revision that was taken out.
  uint64_t revision() const { return revision_; }
  uint64_t last_revision() const { return revision_ + entries().size(); }
  std::span<const Journal::Entry> entries() const { return std::span(entries_).subspan(taken_); }
  bool empty() const { return entries().empty(); }
  // Why nothing can follow the entries, if that is so. The watcher then needs a snapshot.
  std::optional<SnapshotCause> gap() const { return gap_; }
  // Whether the last read reached the journal's end.
  bool caught_up() const { return cursor_.caught_up(); }

  // Reads on while the backlog holds no more than `max_bytes`. Returns whether it read to the end.
  bool ReadOn(size_t max_bytes);
  // Takes out the first `count` entries.
  void Take(size_t count);
  // Drops the entries, and leaves a gap.
  void Abandon(SnapshotCause cause);
  void WakeOnlyFor(Cursor::Urgent urgent) { cursor_.WakeOnlyFor(std::move(urgent)); }

 private:
  void Add(const Journal::Entry& entry);

  // Where the world stood at the start.
  const uint64_t opened_position_;
  const uint64_t opened_revision_;
  Cursor cursor_;
  uint64_t revision_;
  std::vector<Journal::Entry> entries_;
  size_t taken_ = 0;  // of entries_, until the next read
  std::optional<SnapshotCause> gap_;
};

}  // namespace slotstore::internal
