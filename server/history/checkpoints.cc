#include "slotstore/server/history/checkpoints.h"

#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/contract/time_text.h"

namespace slotstore::internal {

Until Until::Of(const v1::Moment& moment) {
  if (moment.has_revision()) return {.revision = moment.revision()};
  return moment.has_unix_ms() ? Until{.unix_ms = moment.unix_ms()} : Until();
}

absl::StatusOr<WorldCheckpoint> Checkpoints::Find(const Until& until) { return Search(&until); }

absl::StatusOr<WorldCheckpoint> Checkpoints::Oldest() { return Search(nullptr); }

absl::StatusOr<WorldCheckpoint> Checkpoints::Search(const Until* until) {
  // A file may go during the search, although what was asked for can be read without it.
  for (DataDirectory::Extent extent = source_.extent();;) {
    absl::StatusOr<WorldCheckpoint> found = SearchIn(extent, until);
    if (found.ok()) return found;
    const DataDirectory::Extent searched = std::exchange(extent, source_.extent());
    if (searched.snapshots == extent.snapshots) return found;
  }
}

absl::StatusOr<WorldCheckpoint> Checkpoints::SearchIn(const DataDirectory::Extent& extent,
                                                      const Until* until) {
  if (extent.series != source_.series)
    return Error(Reason::kUnavailable, "the replica has replaced its data");
  std::vector<WorldCheckpoint> moved;
  for (const MovedHistory::Start& start : moved_.starts()) {
    if (start.position() < extent.first_position) continue;
    moved.push_back(
        {Bookmark::InLog(start.position()), start.revision(), start.unix_ms(), moved_.move_id()});
  }
  // A world's id is the position of the record that created it. Of the places before that, only
  // the last is worth starting from.
  std::vector<uint64_t> snapshots;
  if (extent.first_position == 1) snapshots.push_back(0);
  for (const auto& [position, unix_ms] : extent.snapshots) {
    if (position < world_id_) snapshots.clear();
    snapshots.push_back(position);
  }
  const auto checkpoint = [&](size_t number) -> absl::StatusOr<WorldCheckpoint> {
    if (number < moved.size()) return moved[number];
    // A snapshot that came from the primary lacks the worlds that a later one has unchanged.
    for (number -= moved.size(); number < snapshots.size(); ++number) {
      SLOTSTORE_ASSIGN_OR_RETURN(const auto located, Locate(snapshots[number]));
      if (located) return *located;
    }
    return HistoryGone();
  };
  if (moved.empty() && snapshots.empty()) {
    return Error(Reason::kHistoryUnavailable, "this server has no history of world ", Quote(name_),
                 "; --data-dir and --keep-history keep it");
  }
  if (!snapshots.empty()) {
    const MutexLock lock(mutex_);
    located_.erase(located_.begin(), located_.lower_bound(snapshots.front()));
  }
  if (until == nullptr) return checkpoint(0);

  // The latest is tried first, since most reads are of the recent past.
  size_t within = 0;
  size_t beyond = moved.size() + snapshots.size();
  for (size_t number = beyond - 1; within < beyond; number = (within + beyond) / 2) {
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint probed, checkpoint(number));
    until->Includes(probed.revision, probed.unix_ms) ? within = number + 1 : beyond = number;
  }
  if (within > 0) return checkpoint(within - 1);
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint oldest, checkpoint(0));
  return Error(Reason::kHistoryUnavailable, "this server's history of world ", Quote(name_),
               " begins with revision ", oldest.revision,
               oldest.unix_ms != 0 ? ", of " + TimeText(oldest.unix_ms) : "");
}

absl::StatusOr<std::optional<WorldCheckpoint>> Checkpoints::Locate(uint64_t snapshot) {
  {
    const MutexLock lock(mutex_);
    if (const auto known = located_.find(snapshot); known != located_.end()) return known->second;
  }
  const Bookmark start = snapshot != 0 ? Bookmark::AtSnapshot(snapshot) : Bookmark::InLog(1);
  std::optional<WorldCheckpoint> found;
  for (RecordScanner scanner(source_, start, [this](uint64_t id) { return id == world_id_; });
       !found;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto scanned, scanner.Next(world_id_));
    if (!scanned) break;
    if (scanned->kind != Record::kWorldCreated || scanned->world_id != world_id_) continue;
    SLOTSTORE_ASSIGN_OR_RETURN(const Record record, scanned->Decode());
    const WorldCreated& created = record.world_created();
    // The parts of a load come before the record that uses them.
    found = {created.load_id() != 0 ? start : scanned->at, created.revision(),
             TimeOfRevision(record)};
  }
  const MutexLock lock(mutex_);
  return located_[snapshot] = found;
}

}  // namespace slotstore::internal
