#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/directory_scan.h"
#include "slotstore/server/storage/frame_reader.h"
#include "slotstore/server/storage/frame_writer.h"
#include "slotstore/server/storage/kept_files.h"
#include "slotstore/server/storage/stored_world.h"

namespace slotstore::internal {

using RecordPtr = std::shared_ptr<const Record>;

// A snapshot, or a segment of older history, on its way to the disk. Unless it is committed, it is
// removed.
class PendingFile {
 public:
  PendingFile(Directory& directory, std::string name, FrameWriter writer)
      : directory_(directory), name_(std::move(name)), writer_(std::move(writer)) {}
  PendingFile(const PendingFile&) = delete;
  ~PendingFile();

  absl::Status Add(const Record& record);
  absl::Status AddEncoded(std::string_view record);
  uint64_t bytes() const { return writer_.size(); }

 private:
  friend class DataDirectory;

  Directory& directory_;
  std::string name_;
  FrameWriter writer_;
  // Of a snapshot, from its first and its last record.
  uint64_t unix_ms_ = 0;
  uint64_t position_ = 0;
  std::set<uint64_t> world_files_;  // that it refers to
};

// A server's log segments, snapshot and world files. Thread-safe.
class DataDirectory {
 public:
  struct Usage {
    uint64_t snapshot_bytes = 0;
    uint64_t log_bytes = 0;
    uint64_t log_bytes_since_snapshot = 0;
    WorldFiles::Usage worlds;
  };

  // How far back the files go, the kept ones included.
  struct Extent {
    uint64_t series = 0;
    uint64_t first_position = 0;  // of the log
    // By their positions, the times of the snapshots that the log goes on from.
    std::map<uint64_t, uint64_t> snapshots;
  };
  struct OpenFile {
    FrameReader frames;
    // Of a segment: its first record, and that of the next segment if there is one yet.
    uint64_t first_position = 0;
    uint64_t end_position = 0;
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
  static absl::StatusOr<std::unique_ptr<DataDirectory>> Open(
      Directory& directory, std::shared_ptr<WorldFiles> world_files, const DirectoryScan& scan,
      uint64_t segment_bytes, std::function<uint64_t()> new_salt, Retention retention = {});
  // The same for an empty directory, which is to get a snapshot from elsewhere.
  static absl::StatusOr<std::unique_ptr<DataDirectory>> Create(Directory& directory,
                                                               std::function<uint64_t()> new_salt);
  ~DataDirectory() { directory_.make_room = nullptr; }

  // Once a write or sync of the log has failed, these all return that failure: what a disk holds
  // after a failed sync is unknown, so trying again could report success for lost bytes.
  absl::Status Append(std::span<const RecordPtr> records, bool sync);
  absl::Status Sync();
  // Lets recovery tell damage in the last synced records from a torn write.
  absl::Status NoteSynced();
  absl::Status SetMode(LogMode mode);
  absl::Status Close();

  absl::StatusOr<std::unique_ptr<PendingFile>> BeginFile(FileKind kind = FileKind::kSnapshot);
  // Makes a whole snapshot the one that recovery starts from. The log holds its last record.
  absl::Status Commit(PendingFile& snapshot);
  // Makes a whole snapshot, from elsewhere, the only content. The log goes on from its position.
  absl::Status ReplaceAllWith(PendingFile& snapshot);
  // Removes segments that the snapshot covers, or keeps them as history, until at most `kept_bytes`
  // of them are left.
  absl::Status DropOldLog(uint64_t kept_bytes);
  // The same for the world files that neither the snapshot nor any WorldLocation refers to.
  absl::Status DropUnusedWorldFiles();
  Directory& directory() const { return directory_; }
  WorldFiles& world_files() const { return *world_files_; }

  // These two leave out the kept files.
  uint64_t first_position() const;
  Usage usage() const;

  const KeptFiles& kept() const { return kept_; }
  // The history that Open removed, because none is to be kept.
  uint64_t discarded_history_bytes() const { return discarded_history_bytes_; }
  uint64_t series() const;
  Extent extent() const;
  // The snapshot at this position, or the segment that holds it. Nothing if that is gone.
  absl::StatusOr<std::optional<OpenFile>> OpenStored(uint64_t series, FileKind kind,
                                                     uint64_t position) const;
  // The world that an entry of a snapshot refers to. Nothing if its file is gone.
  absl::StatusOr<std::optional<StoredWorldReader>> OpenStored(const StoredWorld& entry) const;
  absl::Status TrimHistory(uint64_t now_unix_ms);
  // Adds history from elsewhere: a snapshot, or null at position 0, and the log from there to where
  // `joins` begins. UNAVAILABLE if the directory's own log begins somewhere else by now.
  absl::Status KeepOlder(const Extent& joins, uint64_t snapshot_position, PendingFile* snapshot,
                         PendingFile& log);

 private:
  DataDirectory(Directory& directory, std::shared_ptr<WorldFiles> world_files,
                uint64_t segment_bytes, std::function<uint64_t()> new_salt, Retention retention)
      : directory_(directory),
        world_files_(std::move(world_files)),
        segment_bytes_(segment_bytes),
        new_salt_(std::move(new_salt)),
        kept_(directory, retention) {}

  template <typename Write>
  absl::Status WriteLog(Write write);
  absl::StatusOr<FrameWriter> BeginSegment(const FileName& name);
  absl::StatusOr<FrameWriter> FinishSegment(const FileName& name, absl::StatusOr<FrameWriter> begun)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  // Makes `begun` the last segment. If the present one has that name, it has no records and goes.
  absl::Status ContinueIn(const FileName& name, absl::StatusOr<FrameWriter> begun)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  absl::Status RollSegment() ABSL_EXCLUSIVE_LOCKS_REQUIRED(log_mutex_);
  absl::Status Publish(const std::string& unfinished_name, const std::string& name);
  absl::Status PublishSnapshot(PendingFile& snapshot, const FileName& name)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(snapshot_mutex_);

  Directory& directory_;
  const std::shared_ptr<WorldFiles> world_files_;
  const uint64_t segment_bytes_;
  const std::function<uint64_t()> new_salt_;
  KeptFiles kept_;
  uint64_t discarded_history_bytes_ = 0;

  // Held while files are published, renamed or removed, other than on a full disk.
  mutable Mutex snapshot_mutex_{LockRank::kSnapshotFile};
  // The world files that recovery needs, and those that it or a kept snapshot may need.
  std::set<uint64_t> snapshot_world_files_ ABSL_GUARDED_BY(snapshot_mutex_);
  std::set<uint64_t> history_world_files_ ABSL_GUARDED_BY(snapshot_mutex_);
  Mutex log_mutex_{LockRank::kLogFile};  // held across disk waits
  std::optional<FrameWriter> log_ ABSL_GUARDED_BY(log_mutex_);
  uint64_t last_position_ ABSL_GUARDED_BY(log_mutex_) = 0;
  LogMode mode_ ABSL_GUARDED_BY(log_mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(log_mutex_);

  mutable Mutex files_mutex_;  // never held across a disk wait
  std::deque<StoredFile> segments_ ABSL_GUARDED_BY(files_mutex_);
  std::optional<StoredFile> snapshot_ ABSL_GUARDED_BY(files_mutex_);
  uint64_t snapshot_unix_ms_ ABSL_GUARDED_BY(files_mutex_) = 0;
  uint64_t files_begun_ ABSL_GUARDED_BY(files_mutex_) = 0;
};

}  // namespace slotstore::internal
