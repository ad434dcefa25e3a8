#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/history/checkpoints.h"

namespace slotstore::internal {

// One world's records, read from a checkpoint on through snapshots, the log and the history that a
// move brought. Each is one of these:
//
//   world_created  The world's whole content at a revision. The first record is one. A later one
//                  for the revision that was read last only tells the history id, and has no parts.
//   change         The next revision.
//   load_end       The next revision, whose content replaces the world's.
//   epoch          It may give the world another history id.
//
// No call reads much more than a megabyte. Use it from one thread at a time.
class WorldLog {
 public:
  WorldLog(std::shared_ptr<Checkpoints> checkpoints, const WorldCheckpoint& start);

  // The next record, which stays until Take. Null if it has not been found yet; then ask again,
  // unless caught_up() says that there is none up to `last_position`.
  absl::StatusOr<const Record*> Peek(uint64_t last_position);
  bool caught_up() const { return caught_up_; }
  Record Take();
  // After a record with content has been taken: its next part, an encoded v1::Change. It is empty
  // if the part has not been found yet, and nothing after the last. Peek passes over the rest.
  absl::StatusOr<std::optional<std::string>> NextPart();

  void Close() { scanner_.Close(); }

 private:
  // Where the parts of the record that was taken last are.
  struct Load {
    RecordScanner scanner;
    uint64_t id;
    uint64_t end_position;
  };

  absl::Status Consider(const RecordScanner::Scanned& scanned);
  // The record that a history part holds, or nothing if the part is another move's.
  absl::StatusOr<std::optional<Record>> Unwrap(const RecordScanner::Scanned& scanned) const;
  absl::StatusOr<std::optional<std::string>> NextLoadPart();
  absl::Status SkipIdleSpan();

  const std::shared_ptr<Checkpoints> checkpoints_;
  const uint64_t world_id_;
  uint64_t move_id_;
  RecordScanner scanner_;
  uint64_t last_position_ = 0;
  std::optional<Record> next_;
  std::optional<uint64_t> revision_;  // of the record that was taken last
  bool caught_up_ = false;
  size_t idle_bytes_ = 0;                     // scanned since the world's last revision
  std::map<uint64_t, Bookmark> first_parts_;  // of the loads that have not ended, by their ids
  std::optional<Load> load_;
  bool parts_follow_ = false;
};

// Of a record that a WorldLog gives, other than an epoch.
uint64_t RevisionOf(const Record& record);

}  // namespace slotstore::internal
