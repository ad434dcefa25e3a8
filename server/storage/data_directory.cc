#include "slotstore/server/storage/data_directory.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kWriteBytes = limits::kMiB;

}  // namespace

PendingFile::~PendingFile() {
  if (!name_.empty()) directory_.Remove(name_).IgnoreError();
}

absl::Status PendingFile::Add(const Record& record) {
  writer_.Add(record);
  if (record.has_snapshot_start()) unix_ms_ = record.unix_ms();
  world_files_.insert(record.stored_worlds().files().begin(), record.stored_worlds().files().end());
  position_ = record.snapshot_end().position();
  return record.has_snapshot_end() ? writer_.Sync() : writer_.WriteIfDue();
}

absl::Status PendingFile::AddEncoded(std::string_view record) {
  writer_.Add(FrameKind::kRecord, record);
  return writer_.WriteIfDue();
}

absl::StatusOr<RecordPtr> DataDirectory::Reader::Read(uint64_t position) {
  for (bool reopened = false;;) {
    if (!frames_ || next_position_ > position) {
      MutexLock lock(data_.files_mutex_);
      const auto after = std::partition_point(
          data_.segments_.begin(), data_.segments_.end(),
          [&](const StoredFile& each) { return each.name.position <= position; });
      if (after == data_.segments_.begin() || std::exchange(reopened, true)) return nullptr;
      const FileName name = std::prev(after)->name;
      lock.Unlock();
      auto opened = FrameReader::Open(data_.directory_, name.With(FileName::kLog), FileKind::kLog);
      if (!opened.ok() && data_.first_position() > position) return nullptr;
      SLOTSTORE_ASSIGN_OR_RETURN(frames_, std::move(opened));
      next_position_ = name.position;
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, frames_->Next());
    if (!frame) return frames_->Damaged(frames_->offset(), "a checksum fails");
    if (frame->kind == FrameKind::kContinued) frames_.reset();
    if (frame->kind != FrameKind::kRecord || next_position_++ != position) continue;
    auto record = std::make_shared<Record>();
    if (!record->ParseFromArray(frame->payload.data(), static_cast<int>(frame->payload.size()))) {
      return frames_->Damaged(frame->offset, "the frame holds no record");
    }
    return record;
  }
}

absl::StatusOr<std::unique_ptr<DataDirectory>> DataDirectory::Open(
    Directory& directory, std::shared_ptr<WorldFiles> world_files, const DirectoryScan& scan,
    uint64_t segment_bytes, std::function<uint64_t()> new_salt, Retention retention) {
  SLOTSTORE_RETURN_IF_ERROR(scan.problem);
  // The files that were read must outlive a crash before those that they replace are removed.
  SLOTSTORE_RETURN_IF_ERROR(directory.Sync());
  std::unique_ptr<DataDirectory> data(new DataDirectory(
      directory, std::move(world_files), segment_bytes, std::move(new_salt), retention));
  const uint64_t series = scan.snapshot ? scan.snapshot->name.series : 1;
  SLOTSTORE_ASSIGN_OR_RETURN(data->discarded_history_bytes_, data->kept_.Reset(series));
  directory.make_room = [&kept = data->kept_] { return kept.MakeRoom(); };
  for (const std::string& name : scan.leftovers) {
    const std::optional<FileName> old = FileName::Parse(name, FileName::kSnapshot);
    SLOTSTORE_RETURN_IF_ERROR(old && old->series == series
                                  ? data->kept_.Keep(name, FileKind::kSnapshot, old->position)
                                  : directory.Remove(name));
  }
  if (!scan.leftovers.empty()) SLOTSTORE_RETURN_IF_ERROR(directory.Sync());

  const MutexLock snapshot_lock(data->snapshot_mutex_);
  data->snapshot_world_files_ = scan.world_files;
  // A crash may have come between a snapshot and the renaming of the files that it made unused.
  data->history_world_files_ = data->world_files_->found();
  const MutexLock log_lock(data->log_mutex_);
  MutexLock files_lock(data->files_mutex_);
  data->segments_.assign(scan.segments.begin(), scan.segments.end());
  data->snapshot_ = scan.snapshot;
  if (scan.snapshot)
    data->snapshot_unix_ms_ =
        TimeOfFile(directory, scan.snapshot->name.With(FileName::kSnapshot), FileKind::kSnapshot);
  files_lock.Unlock();
  data->last_position_ = scan.position;
  data->mode_ = scan.mode;
  if (scan.segments.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(data->log_, data->FinishSegment({}, data->BeginSegment({})));
    files_lock.Lock();
    data->segments_.push_back({FileName{}, data->log_->size()});
  } else {
    if (scan.segments.size() > 1) {
      // A process that died in the middle of a roll may have left the pointer to the last unsynced.
      const FileName& previous = scan.segments[scan.segments.size() - 2].name;
      const uint64_t bytes = scan.segments[scan.segments.size() - 2].bytes;
      SLOTSTORE_RETURN_IF_ERROR(FrameWriter::Resume(directory, previous.With(FileName::kLog), 0,
                                                    bytes - sizeof(FrameHeader), bytes)
                                    .status());
    }
    const StoredFile& last = scan.segments.back();
    SLOTSTORE_ASSIGN_OR_RETURN(
        data->log_, FrameWriter::Resume(directory, last.name.With(FileName::kLog), scan.last_salt,
                                        scan.last_synced_bytes, last.bytes));
    if (scan.last_version < kFileFormatVersion) {
      // An older release would read our records in a segment of its own version, and skip the
      // fields that it does not know.
      const FileName name{last.name.series, scan.position + 1};
      SLOTSTORE_RETURN_IF_ERROR(data->log_->Sync());
      SLOTSTORE_RETURN_IF_ERROR(data->ContinueIn(name, data->BeginSegment(name)));
    }
  }
  return data;
}

absl::StatusOr<std::unique_ptr<DataDirectory>> DataDirectory::Create(
    Directory& directory, std::function<uint64_t()> new_salt) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::shared_ptr<WorldFiles> world_files, WorldFiles::Open(directory));
  return Open(directory, std::move(world_files), {}, UINT64_MAX, std::move(new_salt));
}

template <typename Write>
absl::Status DataDirectory::WriteLog(Write write) {
  const MutexLock lock(log_mutex_);
  if (failure_.ok()) failure_ = write();
  const MutexLock files_lock(files_mutex_);
  segments_.back().bytes = log_->size();
  return failure_;
}

absl::Status DataDirectory::Append(std::span<const RecordPtr> records, bool sync) {
  return WriteLog([&] {
    log_mutex_.AssertHeld();
    if (log_->size() >= segment_bytes_) SLOTSTORE_RETURN_IF_ERROR(RollSegment());
    const uint64_t size_before = log_->size();
    absl::Status status;
    for (const RecordPtr& record : records) {
      if (record->events().empty()) {
        log_->Add(*record);
      } else {
        Record stored = *record;
        stored.clear_events();
        log_->Add(stored);
      }
      last_position_ = record->position();
      if (log_->buffered_bytes() >= kWriteBytes) status = log_->Flush();
      if (!status.ok()) break;
    }
    if (status.ok()) status = sync ? log_->Sync() : log_->Flush();
    // These writes are about to be refused, so they should not come back with the next start.
    if (!status.ok()) log_->CutBack(size_before);
    return status;
  });
}

absl::Status DataDirectory::Sync() {
  return WriteLog([&] {
    log_mutex_.AssertHeld();
    return log_->unsynced_bytes() > 0 ? log_->Sync() : absl::OkStatus();
  });
}

absl::Status DataDirectory::NoteSynced() {
  return WriteLog([&] {
    log_mutex_.AssertHeld();
    log_->Add(FrameKind::kSynced);
    return log_->Flush();
  });
}

absl::Status DataDirectory::SetMode(LogMode mode) {
  return WriteLog([&] {
    log_mutex_.AssertHeld();
    mode_ = mode;
    log_->Add(FrameKind::kMode, std::string(1, mode.ToByte()));
    return log_->Sync();
  });
}

absl::Status DataDirectory::Close() {
  return WriteLog([&] {
    log_mutex_.AssertHeld();
    SLOTSTORE_RETURN_IF_ERROR(log_->Sync());
    log_->Add(FrameKind::kClosed);
    return log_->Sync();
  });
}

absl::StatusOr<FrameWriter> DataDirectory::BeginSegment(const FileName& name) {
  return FrameWriter::Create(directory_, name.With(FileName::kUnfinished), FileKind::kLog,
                             new_salt_());
}

absl::StatusOr<FrameWriter> DataDirectory::FinishSegment(const FileName& name,
                                                         absl::StatusOr<FrameWriter> begun) {
  SLOTSTORE_ASSIGN_OR_RETURN(FrameWriter writer, std::move(begun));
  writer.Add(FrameKind::kMode, std::string(1, mode_.ToByte()));
  SLOTSTORE_RETURN_IF_ERROR(writer.Sync());
  SLOTSTORE_RETURN_IF_ERROR(Publish(name.With(FileName::kUnfinished), name.With(FileName::kLog)));
  writer.file().NoteRenamed(name.With(FileName::kLog));
  return writer;
}

absl::Status DataDirectory::RollSegment() {
  MutexLock files_lock(files_mutex_);
  const FileName current = segments_.back().name;
  files_lock.Unlock();
  const FileName name{current.series, last_position_ + 1};
  if (name == current) return absl::OkStatus();

  SLOTSTORE_RETURN_IF_ERROR(log_->Sync());
  // Being out of file descriptors is no reason to stop: this segment can grow for now.
  absl::StatusOr<FrameWriter> begun = BeginSegment(name);
  if (!begun.ok()) return absl::OkStatus();
  return ContinueIn(name, std::move(begun));
}

absl::Status DataDirectory::ContinueIn(const FileName& name, absl::StatusOr<FrameWriter> begun) {
  SLOTSTORE_ASSIGN_OR_RETURN(FrameWriter next, FinishSegment(name, std::move(begun)));
  MutexLock files_lock(files_mutex_);
  if (segments_.back().name == name) {
    segments_.pop_back();
  } else {
    files_lock.Unlock();
    log_->Add(FrameKind::kContinued);
    SLOTSTORE_RETURN_IF_ERROR(log_->Sync());
    files_lock.Lock();
    segments_.back().bytes = log_->size();
  }
  segments_.push_back({name, next.size()});
  log_ = std::move(next);
  return absl::OkStatus();
}

absl::Status DataDirectory::Publish(const std::string& unfinished_name, const std::string& name) {
  SLOTSTORE_RETURN_IF_ERROR(directory_.Rename(unfinished_name, name));
  return directory_.Sync();
}

absl::Status DataDirectory::PublishSnapshot(PendingFile& snapshot, const FileName& name) {
  // If this fails, a crash may leave either snapshot in use.
  snapshot_world_files_.insert(snapshot.world_files_.begin(), snapshot.world_files_.end());
  history_world_files_.insert(snapshot.world_files_.begin(), snapshot.world_files_.end());
  SLOTSTORE_RETURN_IF_ERROR(Publish(snapshot.name_, name.With(FileName::kSnapshot)));
  snapshot.name_.clear();
  snapshot_world_files_ = snapshot.world_files_;
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<PendingFile>> DataDirectory::BeginFile(FileKind kind) {
  MutexLock files_lock(files_mutex_);
  std::string name = Concat(kind == FileKind::kLog ? "history-" : "snapshot-", ++files_begun_,
                            FileName::kUnfinished);
  files_lock.Unlock();
  SLOTSTORE_ASSIGN_OR_RETURN(FrameWriter writer,
                             FrameWriter::Create(directory_, name, kind, new_salt_()));
  return std::make_unique<PendingFile>(directory_, std::move(name), std::move(writer));
}

absl::Status DataDirectory::Commit(PendingFile& snapshot) {
  const MutexLock lock(snapshot_mutex_);
  FileName name{.position = snapshot.position_};
  // Rolling syncs the log up to the snapshot, and lets the log before it be dropped.
  SLOTSTORE_RETURN_IF_ERROR(WriteLog([&] {
    log_mutex_.AssertHeld();
    return RollSegment();
  }));
  MutexLock files_lock(files_mutex_);
  name.series = segments_.back().name.series;
  files_lock.Unlock();
  SLOTSTORE_RETURN_IF_ERROR(PublishSnapshot(snapshot, name));

  files_lock.Lock();
  const auto old = std::exchange(snapshot_, StoredFile{name, snapshot.writer_.size()});
  snapshot_unix_ms_ = snapshot.unix_ms_;
  files_lock.Unlock();
  if (!old || old->name == name) return absl::OkStatus();
  return kept_.Keep(old->name.With(FileName::kSnapshot), FileKind::kSnapshot, old->name.position);
}

absl::Status DataDirectory::ReplaceAllWith(PendingFile& snapshot) {
  const MutexLock lock(snapshot_mutex_);
  std::deque<StoredFile> old_segments;
  std::optional<StoredFile> old_snapshot;
  SLOTSTORE_RETURN_IF_ERROR(WriteLog([&] {
    snapshot_mutex_.AssertHeld();
    log_mutex_.AssertHeld();
    MutexLock files_lock(files_mutex_);
    const FileName name{segments_.back().name.series + 1, snapshot.position_};
    files_lock.Unlock();
    const FileName segment{name.series, name.position + 1};
    SLOTSTORE_ASSIGN_OR_RETURN(FrameWriter log, FinishSegment(segment, BeginSegment(segment)));
    SLOTSTORE_RETURN_IF_ERROR(PublishSnapshot(snapshot, name));
    history_world_files_ = snapshot.world_files_;

    files_lock.Lock();
    old_segments = std::exchange(segments_, {{segment}});
    old_snapshot = std::exchange(snapshot_, StoredFile{name, snapshot.writer_.size()});
    snapshot_unix_ms_ = snapshot.unix_ms_;
    log_ = std::move(log);
    last_position_ = name.position;
    return absl::OkStatus();
  }));
  // Whatever cannot be removed now is a leftover for the next start.
  for (const StoredFile& old : old_segments) {
    directory_.Remove(old.name.With(FileName::kLog)).IgnoreError();
  }
  if (old_snapshot) directory_.Remove(old_snapshot->name.With(FileName::kSnapshot)).IgnoreError();
  // The old history may be one that the new data does not come from.
  kept_.Reset(series()).IgnoreError();
  return absl::OkStatus();
}

absl::Status DataDirectory::DropOldLog(uint64_t kept_bytes) {
  const MutexLock lock(snapshot_mutex_);
  while (true) {
    const Usage now = usage();
    if (now.log_bytes - now.log_bytes_since_snapshot <= kept_bytes) return absl::OkStatus();
    MutexLock files_lock(files_mutex_);
    const StoredFile oldest = segments_.front();
    segments_.pop_front();
    files_lock.Unlock();
    // One at a time and synced, so that neither a crash nor a failure leaves a hole in the log.
    absl::Status status =
        kept_.Keep(oldest.name.With(FileName::kLog), FileKind::kLog, oldest.name.position);
    if (!status.ok()) {
      files_lock.Lock();
      segments_.push_front(oldest);
      return status;
    }
    SLOTSTORE_RETURN_IF_ERROR(directory_.Sync());
  }
}

absl::Status DataDirectory::DropUnusedWorldFiles() {
  const MutexLock lock(snapshot_mutex_);
  MutexLock files_lock(files_mutex_);
  const uint64_t position = snapshot_ ? snapshot_->name.position : 0;
  files_lock.Unlock();
  return world_files_->Retire(snapshot_world_files_, [&](uint64_t number) {
    snapshot_mutex_.AssertHeld();
    SLOTSTORE_RETURN_IF_ERROR(history_world_files_.contains(number)
                                  ? kept_.KeepWorlds(number, position)
                                  : directory_.Remove(WorldFileName{number}.ToString()));
    history_world_files_.erase(number);
    return absl::OkStatus();
  });
}

uint64_t DataDirectory::series() const {
  const MutexLock lock(files_mutex_);
  return segments_.back().name.series;
}

uint64_t DataDirectory::first_position() const {
  const MutexLock lock(files_mutex_);
  return segments_.front().name.position;
}

DataDirectory::Usage DataDirectory::usage() const {
  const WorldFiles::Usage worlds = world_files_->usage();
  const MutexLock lock(files_mutex_);
  Usage usage{.snapshot_bytes = snapshot_ ? snapshot_->bytes : 0, .worlds = worlds};
  const uint64_t covered = snapshot_ ? snapshot_->name.position : 0;
  for (size_t i = 0; i < segments_.size(); ++i) {
    usage.log_bytes += segments_[i].bytes;
    if (i + 1 == segments_.size() || segments_[i + 1].name.position > covered + 1) {
      usage.log_bytes_since_snapshot += segments_[i].bytes;
    }
  }
  return usage;
}

}  // namespace slotstore::internal
