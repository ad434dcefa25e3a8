#include "slotstore/server/watch/change_backlog.h"

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

ChangeBacklog::ChangeBacklog(Journal& journal, HostedWorld& world, uint64_t revision,
                             size_t snapshot_bytes, std::function<void()> wake)
    : opened_position_(world.position()),
      opened_revision_(world.world().revision()),
      cursor_(journal,
              {.world_id = world.id(),
               .from_position =
                   revision < opened_revision_ ? journal.FindRevision(world.id(), revision + 1) : 0,
               .snapshot_bytes = snapshot_bytes,
               .wake = std::move(wake)}),
      revision_(revision) {
  Require(revision <= opened_revision_, "a watch starts ahead of its world");
}

bool ChangeBacklog::ReadOn(size_t max_bytes) {
  entries_.erase(entries_.begin(), entries_.begin() + std::exchange(taken_, 0));
  size_t bytes = 0;
  for (const Journal::Entry& entry : entries_) bytes += entry.bytes;
  bool at_end = false;
  for (bool more = true; more && !gap_ && bytes <= max_bytes;) {
    const absl::StatusOr<std::vector<Journal::Entry>> read = cursor_.Read();
    if (!read.ok()) gap_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
    for (size_t i = 0; !gap_ && i < read->size(); ++i) {
      Add((*read)[i]);
      bytes += (*read)[i].bytes;
    }
    at_end = !gap_ && caught_up();
    more = !gap_ && !read->empty() && !caught_up();
  }
  // Reaching the present without meeting the revisions that exist means that they are gone.
  if (!gap_ && caught_up() && last_revision() < opened_revision_)
    gap_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
  return at_end;
}

void ChangeBacklog::Add(const Journal::Entry& entry) {
  const Record& record = *entry.record;
  if (record.has_change() && record.revision() <= last_revision()) return;
  if (record.has_change() && record.revision() == last_revision() + 1) {
    entries_.push_back(entry);
  } else if (record.load_end().applied() && record.revision() > last_revision()) {
    gap_ = v1::SnapshotPart::CAUSE_LOADED;
  } else if (record.has_change() || (record.position() > opened_position_ &&
                                     (record.has_world_dropped() || record.epoch().lossy()))) {
    gap_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
  }
}

void ChangeBacklog::Take(size_t count) {
  Require(count <= entries().size(), "a watcher is sent revisions that were not read");
  revision_ += count;
  // Each record is let go of at once, since the next read may be a long way off.
  for (; count > 0; --count) entries_[taken_++] = {};
}

void ChangeBacklog::Abandon(SnapshotCause cause) {
  entries_.resize(taken_);
  gap_ = cause;
}

}  // namespace slotstore::internal
