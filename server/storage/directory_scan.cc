#include "slotstore/server/storage/directory_scan.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/storage/frame_reader.h"

namespace slotstore::internal {
namespace {

// A new segment holds its header and its mode.
constexpr uint64_t kNewSegmentBytes = sizeof(FileHeader) + sizeof(FrameHeader) + 1;

class DirectoryScanner {
 public:
  DirectoryScanner(Directory& directory, const std::function<absl::Status(Record)>& apply,
                   DirectoryScan& scan)
      : directory_(directory), apply_(apply), scan_(scan) {}

  absl::Status Run() {
    SLOTSTORE_RETURN_IF_ERROR(ChooseFiles());
    if (scan_.snapshot) SLOTSTORE_RETURN_IF_ERROR(ReadSnapshot());
    return ReadLog();
  }

 private:
  absl::Status ChooseFiles() {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> names, directory_.List());
    std::vector<FileName> snapshots;
    std::vector<FileName> logs;
    for (const std::string& name : names) {
      if (name.ends_with(FileName::kUnfinished)) scan_.leftovers.push_back(name);
      if (const auto parsed = FileName::Parse(name, FileName::kLog)) logs.push_back(*parsed);
      if (const auto parsed = FileName::Parse(name, FileName::kSnapshot))
        snapshots.push_back(*parsed);
    }
    std::sort(snapshots.begin(), snapshots.end());
    std::sort(logs.begin(), logs.end());
    if (!snapshots.empty()) {
      scan_.snapshot = StoredFile{snapshots.back()};
      snapshots.pop_back();
    }
    for (const FileName& old : snapshots) scan_.leftovers.push_back(old.With(FileName::kSnapshot));

    const uint64_t series = scan_.snapshot ? scan_.snapshot->name.series : 1;
    for (const FileName& log : logs) {
      if (log.series == series) {
        logs_.push_back(log);
        continue;
      }
      // A resync makes its first segment just before it names its snapshot.
      SLOTSTORE_ASSIGN_OR_RETURN(const bool unused, IsUnused(log));
      if (log.series > series && (!unused || logs_.empty())) {
        return Missing("the snapshot that " + log.With(FileName::kLog) + " follows");
      }
      scan_.leftovers.push_back(log.With(FileName::kLog));
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> IsUnused(const FileName& log) {
    SLOTSTORE_ASSIGN_OR_RETURN(auto file,
                               directory_.Open(log.With(FileName::kLog), Directory::Mode::kRead));
    SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t bytes, file->Size());
    return bytes == kNewSegmentBytes;
  }

  absl::Status Missing(std::string_view what) const {
    return Error(Reason::kDamagedFile, directory_.PathOf(""), " lacks ", what);
  }

  absl::Status Apply(const FrameReader& reader, uint64_t offset, Record record) {
    absl::Status status = apply_(std::move(record));
    if (status.ok()) return status;
    if (ReasonOf(status) == Reason::kIoError) return status;
    if (ReasonOf(status) == Reason::kUnsupportedVersion) {
      return WithContext(status, directory_.PathOf(""));
    }
    return reader.Damaged(offset, Concat("the record does not apply: ", ErrorText(status)));
  }

  static absl::StatusOr<Record> Decode(const FrameReader& reader, const FrameReader::Frame& frame) {
    Record record;
    if (frame.kind != FrameKind::kRecord ||
        !record.ParseFromArray(frame.payload.data(), static_cast<int>(frame.payload.size()))) {
      return reader.Damaged(frame.offset, "the frame holds no record");
    }
    return record;
  }

  absl::Status ReadSnapshot() {
    const FileName& name = scan_.snapshot->name;
    SLOTSTORE_ASSIGN_OR_RETURN(
        FrameReader reader,
        FrameReader::Open(directory_, name.With(FileName::kSnapshot), FileKind::kSnapshot));
    for (bool ended = false; !ended;) {
      SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, reader.Next());
      if (!frame)
        return reader.Damaged(reader.offset(), "a checksum fails, or the file ends early");
      SLOTSTORE_ASSIGN_OR_RETURN(Record record, Decode(reader, *frame));
      const auto& world_files = record.stored_worlds().files();
      scan_.world_files.insert(world_files.begin(), world_files.end());
      ended = record.has_snapshot_end();
      if (ended && record.snapshot_end().position() != name.position) {
        return reader.Damaged(frame->offset, "the snapshot does not end where its name says");
      }
      SLOTSTORE_RETURN_IF_ERROR(Apply(reader, frame->offset, std::move(record)));
    }
    scan_.snapshot_read = true;
    scan_.snapshot->bytes = reader.offset();
    scan_.position = name.position;
    if (reader.offset() == reader.file_bytes()) return absl::OkStatus();
    return reader.Damaged(reader.offset(), "there are bytes after the snapshot's end");
  }

  absl::Status ReadLog() {
    const uint64_t first_needed = scan_.position + 1;
    if (logs_.empty()) return scan_.snapshot ? Missing("its log") : absl::OkStatus();
    if (logs_.front().position > first_needed) {
      return Missing(Concat("the snapshot or log before ", logs_.front().With(FileName::kLog)));
    }
    // The needed segments go first, so that a repair gets as far as it can.
    auto needed =
        std::prev(std::partition_point(logs_.begin(), logs_.end(), [&](const FileName& log) {
          return log.position <= first_needed;
        }));
    if (needed != logs_.begin() && std::next(needed) == logs_.end()) {
      // Only the segment before it can tell whether an unused one is part of the log yet.
      SLOTSTORE_ASSIGN_OR_RETURN(const bool unused, IsUnused(*needed));
      if (unused) --needed;
    }
    const auto older = static_cast<size_t>(needed - logs_.begin());
    for (size_t i = older; i < logs_.size(); ++i) SLOTSTORE_RETURN_IF_ERROR(ReadSegment(i));
    if (next_position_ < first_needed) {
      return Missing(Concat("log records ", next_position_, " to ", first_needed - 1));
    }

    const DirectoryScan at_end = scan_;
    for (size_t i = 0; i < older; ++i) SLOTSTORE_RETURN_IF_ERROR(ReadSegment(i));
    std::vector<StoredFile> segments = std::move(scan_.segments);
    std::rotate(segments.begin(), segments.end() - static_cast<ptrdiff_t>(older), segments.end());
    scan_ = at_end;
    scan_.segments = std::move(segments);
    return absl::OkStatus();
  }

  absl::Status ReadSegment(size_t number) {
    const FileName name = logs_[number];
    SLOTSTORE_ASSIGN_OR_RETURN(
        FrameReader reader,
        FrameReader::Open(directory_, name.With(FileName::kLog), FileKind::kLog));
    next_position_ = name.position;
    FrameKind last_kind = FrameKind::kSynced;
    while (true) {
      SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, reader.Next());
      if (!frame) break;
      last_kind = frame->kind;
      SLOTSTORE_RETURN_IF_ERROR(TakeFrame(reader, *frame));
    }
    scan_.segments.push_back({name, reader.offset()});
    scan_.last_salt = reader.salt();
    scan_.last_version = reader.version();
    scan_.last_synced_bytes = reader.synced_bytes();
    scan_.closed = last_kind == FrameKind::kClosed;
    scan_.torn_bytes = reader.file_bytes() - reader.offset();

    const bool continued = last_kind == FrameKind::kContinued;
    if (!continued && number + 2 == logs_.size()) {
      // A crash came between making the next segment and pointing to it.
      SLOTSTORE_ASSIGN_OR_RETURN(const bool unused, IsUnused(logs_.back()));
      if (unused && logs_.back().position == next_position_) {
        scan_.leftovers.push_back(logs_.back().With(FileName::kLog));
        logs_.pop_back();
      }
    }
    const bool last = number + 1 == logs_.size();
    if (scan_.torn_bytes > 0) {
      SLOTSTORE_ASSIGN_OR_RETURN(const bool synced, reader.WasSynced());
      if (synced || !last || reader.offset() < kNewSegmentBytes) {
        return reader.Damaged(reader.offset(), "a checksum fails");
      }
    }
    if (reader.offset() < kNewSegmentBytes || (!last && !continued)) {
      return reader.Damaged(reader.offset(), "the file ends early");
    }
    if (continued && (last || logs_[number + 1].position != next_position_)) {
      return Missing(FileName{name.series, next_position_}.With(FileName::kLog));
    }
    return absl::OkStatus();
  }

  absl::Status TakeFrame(const FrameReader& reader, const FrameReader::Frame& frame) {
    switch (frame.kind) {
      case FrameKind::kMode:
        if (frame.payload.size() != 1) break;
        scan_.mode = LogMode::FromByte(frame.payload[0]);
        return absl::OkStatus();
      case FrameKind::kSynced:
      case FrameKind::kClosed:
      case FrameKind::kContinued:
        return absl::OkStatus();
      case FrameKind::kRecord: {
        const uint64_t position = next_position_++;
        if (position <= scan_.position) return absl::OkStatus();
        SLOTSTORE_ASSIGN_OR_RETURN(Record record, Decode(reader, frame));
        if (record.position() != position) break;
        SLOTSTORE_RETURN_IF_ERROR(Apply(reader, frame.offset, std::move(record)));
        scan_.position = position;
        return absl::OkStatus();
      }
    }
    return reader.Damaged(frame.offset, "the frame does not belong here");
  }

  Directory& directory_;
  const std::function<absl::Status(Record)>& apply_;
  DirectoryScan& scan_;
  std::vector<FileName> logs_;
  uint64_t next_position_ = 1;
};

}  // namespace

DirectoryScan ScanDirectory(Directory& directory,
                            const std::function<absl::Status(Record)>& apply) {
  DirectoryScan scan;
  const absl::Status problem = DirectoryScanner(directory, apply, scan).Run();
  scan.problem = problem;
  return scan;
}

}  // namespace slotstore::internal
