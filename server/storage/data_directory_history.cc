// The part of a DataDirectory that serves history: its files in use and its kept files, as one.
#include "slotstore/core/contract/error.h"
#include "slotstore/server/storage/data_directory.h"

namespace slotstore::internal {

DataDirectory::Extent DataDirectory::extent() const {
  const MutexLock lock(snapshot_mutex_);
  const KeptFiles::Listing kept = kept_.List();
  const MutexLock files_lock(files_mutex_);
  Extent extent{segments_.back().name.series, segments_.front().name.position};
  if (!kept.segments.empty())
    extent.first_position = std::min(extent.first_position, kept.segments.begin()->first);
  for (const auto& [position, snapshot] : kept.snapshots) {
    if (position + 1 >= extent.first_position) extent.snapshots[position] = snapshot.unix_ms;
  }
  if (snapshot_) extent.snapshots[snapshot_->name.position] = snapshot_unix_ms_;
  return extent;
}

absl::StatusOr<std::optional<DataDirectory::OpenFile>> DataDirectory::OpenStored(
    uint64_t series, FileKind kind, uint64_t position) const {
  // No file is renamed meanwhile.
  const MutexLock lock(snapshot_mutex_);
  const bool is_log = kind == FileKind::kLog;
  const auto kept_files = [&] { return is_log ? kept_.List().segments : kept_.List().snapshots; };
  // By position, whether each file of that kind is a kept one.
  std::map<uint64_t, bool> files;
  for (const auto& [first, entry] : kept_files()) files[first] = true;
  {
    const MutexLock files_lock(files_mutex_);
    if (series != segments_.back().name.series) return std::nullopt;
    if (!is_log && snapshot_) files[snapshot_->name.position] = false;
    for (size_t i = 0; is_log && i < segments_.size(); ++i)
      files[segments_[i].name.position] = false;
  }
  const auto after = files.upper_bound(position);
  if (after == files.begin() || (!is_log && !files.contains(position))) return std::nullopt;
  const auto [first, is_kept] = *std::prev(after);
  absl::StatusOr<FrameReader> frames = FrameReader::Open(
      directory_,
      is_kept ? kept_.NameOf(kind, first)
              : FileName{series, first}.With(is_log ? FileName::kLog : FileName::kSnapshot),
      kind);
  if (!frames.ok() && is_kept && !kept_files().contains(first)) return std::nullopt;
  SLOTSTORE_RETURN_IF_ERROR(frames.status());
  return OpenFile{*std::move(frames), first, after != files.end() ? after->first : UINT64_MAX};
}

absl::StatusOr<std::optional<StoredWorldReader>> DataDirectory::OpenStored(
    const StoredWorld& entry) const {
  const MutexLock lock(snapshot_mutex_);
  const std::optional<std::string> name = history_world_files_.contains(entry.file)
                                              ? WorldFileName{entry.file}.ToString()
                                              : kept_.NameOfWorlds(entry.file);
  if (!name) return std::nullopt;
  return StoredWorldReader::Open(directory_, *name, entry);
}

absl::Status DataDirectory::TrimHistory(uint64_t now_unix_ms) {
  const MutexLock lock(snapshot_mutex_);
  MutexLock files_lock(files_mutex_);
  const auto snapshot_unix_ms = snapshot_ ? std::optional(snapshot_unix_ms_) : std::nullopt;
  files_lock.Unlock();
  return kept_.Trim(now_unix_ms, snapshot_unix_ms);
}

absl::Status DataDirectory::KeepOlder(const Extent& joins, uint64_t snapshot_position,
                                      PendingFile* snapshot, PendingFile& log) {
  SLOTSTORE_RETURN_IF_ERROR(log.writer_.Sync());
  if (snapshot != nullptr) SLOTSTORE_RETURN_IF_ERROR(snapshot->writer_.Sync());
  const MutexLock lock(snapshot_mutex_);
  const KeptFiles::Listing kept = kept_.List();
  MutexLock files_lock(files_mutex_);
  const uint64_t first =
      kept.segments.empty() ? segments_.front().name.position : kept.segments.begin()->first;
  if (joins.series != segments_.back().name.series || joins.first_position != first)
    return Error(Reason::kUnavailable, "the log no longer begins where the older history ends");
  files_lock.Unlock();
  // The log goes first, so that a crash leaves no snapshot without it.
  SLOTSTORE_RETURN_IF_ERROR(kept_.Keep(log.name_, FileKind::kLog, snapshot_position + 1));
  log.name_.clear();
  SLOTSTORE_RETURN_IF_ERROR(directory_.Sync());
  if (snapshot == nullptr) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(kept_.Keep(snapshot->name_, FileKind::kSnapshot, snapshot_position));
  snapshot->name_.clear();
  return directory_.Sync();
}

}  // namespace slotstore::internal
