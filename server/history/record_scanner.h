#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/server/log/journal.h"

namespace slotstore::internal {

// Where a server's past records are: in its data directory, or without one in the journal's memory.
struct RecordSource {
  static RecordSource Of(const Journal& journal, DataDirectory* data) {
    return {journal, data, data != nullptr ? data->series() : 0};
  }
  DataDirectory::Extent extent() const;

  const Journal& journal;
  DataDirectory* data;  // null if there is none
  uint64_t series;      // of the directory's files
};

// A place in a snapshot or in the log, from which reading can go on.
struct Bookmark {
  static Bookmark AtSnapshot(uint64_t position) { return {position, position + 1}; }
  static Bookmark InLog(uint64_t position) { return {0, position}; }

  uint64_t snapshot = 0;  // its position; 0 in the log
  uint64_t position = 1;  // of the next log record, which follows the snapshot if there is one
  // Where the next frame is in the snapshot, or in the segment that begins at `segment`. 0 if that
  // is not known yet.
  uint64_t offset = 0;
  uint64_t segment = 0;
};

// Reads a snapshot and then the log after it, or the log alone. It decodes only what says whose a
// record is, so passing over other worlds' records costs little more than reading them. Use it from
// one thread at a time.
class RecordScanner {
 public:
  struct Scanned {
    absl::StatusOr<Record> Decode() const;

    Bookmark at;             // reading from there gives this record again
    std::string_view bytes;  // lasts until the next call
    uint64_t position = 0;
    uint64_t world_id = 0;
    Record::KindCase kind = Record::KIND_NOT_SET;
    uint64_t load_id = 0;  // of a load's part or end
  };

  // After a `stored_worlds` record it gives the records of those of its worlds that are `wanted`,
  // from their world files.
  using Wanted = std::function<bool(uint64_t world_id)>;
  RecordScanner(const RecordSource& source, const Bookmark& start, Wanted wanted = nullptr)
      : source_(source), wanted_(std::move(wanted)), next_(start) {}

  // Nothing if the next record's position is beyond `last_position`, which has been stored.
  // HISTORY_UNAVAILABLE if it is no longer kept.
  absl::StatusOr<std::optional<Scanned>> Next(uint64_t last_position);
  const Bookmark& bookmark() const { return next_; }
  void JumpTo(const Bookmark& bookmark);
  // Lets go of the open file, whose space the disk cannot have back meanwhile.
  void Close() { file_.reset(); }

 private:
  absl::Status Open();
  absl::StatusOr<std::string_view> NextBytes(Bookmark& at);
  absl::Status NoteWanted(const Scanned& list);
  // Nothing once the wanted worlds of the last list have been read.
  absl::StatusOr<std::optional<std::string_view>> NextStoredBytes();

  const RecordSource source_;
  const Wanted wanted_;
  Bookmark next_;
  Bookmark list_at_;
  std::deque<StoredWorld> unread_;  // without their names
  std::optional<StoredWorldReader> stored_;
  std::optional<DataDirectory::OpenFile> file_;
  std::string encoded_;  // a record that is not in the buffer of a file
};

absl::Status HistoryGone();

}  // namespace slotstore::internal
