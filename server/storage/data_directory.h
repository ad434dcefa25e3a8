#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/directory_scan.h"
#include "slotstore/server/storage/frame_reader.h"
#include "slotstore/server/storage/frame_writer.h"

namespace slotstore::internal {

using RecordPtr = std::shared_ptr<const Record>;

// A snapshot file on its way to the disk. Unless it is committed, it is removed.
class SnapshotFile {
 public:
  SnapshotFile(Directory& directory, std::string name, FrameWriter writer)
      : directory_(directory), name_(std::move(name)), writer_(std::move(writer)) {}
  SnapshotFile(const SnapshotFile&) = delete;
  ~SnapshotFile();

  absl::Status Add(const Record& record);

 private:
  friend class DataDirectory;

  Directory& directory_;
  std::string name_;
  FrameWriter writer_;
  uint64_t position_ = 0;  // known from the last record
};

// A server's log segments and snapshot. Thread-safe.
class DataDirectory {
 public:
  struct Usage {
    uint64_t snapshot_bytes = 0;
    uint64_t log_bytes = 0;
    uint64_t log_bytes_since_snapshot = 0;
  };

  // Reads log records in order, from one thread.
  class Reader {
   public:
    explicit Reader(DataDirectory& data) : data_(data) {}
    // The record must have been written. Null if the log no longer has it.
    absl::StatusOr<RecordPtr> Read(uint64_t position);

   private:
    DataDirectory& data_;
    std::optional<FrameReader> frames_;
    uint64_t next_position_ = 0;
  };

  // Takes over a directory whose scan found no problem: cuts its torn tail, removes leftovers.
  // `new_salt` gives a random number for each new file.
  static absl::StatusOr<std::unique_ptr<DataDirectory>> Open(Directory& directory,
                                                             const DirectoryScan& scan,
                                                             uint64_t segment_bytes,
                                                             std::function<uint64_t()> new_salt);

  // Once a write or sync of the log has failed, these all return that failure: what a disk holds
  // after a failed sync is unknown, so trying again could report success for lost bytes.
  absl::Status Append(std::span<const RecordPtr> records, bool sync);
  absl::Status Sync();
  // Lets recovery tell damage in the last synced records from a torn write.
  absl::Status NoteSynced();
  absl::Status SetMode(LogMode mode);
  absl::Status Close();

  absl::StatusOr<std::unique_ptr<SnapshotFile>> BeginSnapshot();
  // Makes a whole snapshot the one that recovery starts from. The log holds its last record.
  absl::Status Commit(SnapshotFile& snapshot);
  // Makes a whole snapshot, from elsewhere, the only content. The log goes on from its position.
  absl::Status ReplaceAllWith(SnapshotFile& snapshot);
  // Removes segments that the snapshot covers, until at most `kept_bytes` of them are left.
  absl::Status DropOldLog(uint64_t kept_bytes);

  uint64_t first_position() const;
  Usage usage() const;

 private:
  DataDirectory(Directory& directory, uint64_t segment_bytes, std::function<uint64_t()> new_salt)
      : directory_(directory), segment_bytes_(segment_bytes), new_salt_(std::move(new_salt)) {}

  template <typename Write>
  absl::Status WriteLog(Write write);
  absl::StatusOr<FrameWriter> BeginSegment(const FileName& name);
  absl::StatusOr<FrameWriter> FinishSegment(const FileName& name, absl::StatusOr<FrameWriter> begun)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  absl::Status RollSegment() ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  absl::Status Publish(const std::string& unfinished_name, const std::string& name);

  Directory& directory_;
  const uint64_t segment_bytes_;
  const std::function<uint64_t()> new_salt_;

  // Held through Commit, ReplaceAllWith and DropOldLog.
  Mutex snapshot_mutex_{LockRank::kSnapshotFile};
  Mutex log_mutex_{LockRank::kLogFile};  // held across disk waits
  std::optional<FrameWriter> log_ ABSL_GUARDED_BY(log_mutex_);
  uint64_t last_position_ ABSL_GUARDED_BY(log_mutex_) = 0;
  LogMode mode_ ABSL_GUARDED_BY(log_mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(log_mutex_);

  mutable Mutex files_mutex_;  // never held across a disk wait
  std::deque<StoredFile> segments_ ABSL_GUARDED_BY(files_mutex_);
  std::optional<StoredFile> snapshot_ ABSL_GUARDED_BY(files_mutex_);
  uint64_t snapshots_begun_ ABSL_GUARDED_BY(files_mutex_) = 0;
};

}  // namespace slotstore::internal
