// The files that hold the worlds' content. Each is written once, from start to end, and holds one
// world after another. A snapshot says where in them each world is, so it need not hold the worlds
// that have not changed, and a sleeping world is read back from there.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/frame_writer.h"

namespace slotstore::internal {

struct WorldFile {
  Directory& directory;
  const uint64_t number;
  bool missing = false;  // a snapshot refers to it, and the directory lacks it
  std::atomic<uint64_t> bytes = 0;
  std::atomic<uint64_t> live_bytes = 0;  // that WorldLocations point at
  std::atomic<bool> being_written = false;
};

// Where one world's records are. The file is not removed while a WorldLocation points into it.
class WorldLocation {
 public:
  static constexpr int kOffsetBits = 26;
  static constexpr int kLengthBits = 64 - kOffsetBits;

  WorldLocation() = default;
  WorldLocation(WorldFile& file, uint64_t offset, uint64_t bytes);
  WorldLocation(const WorldLocation& other);
  WorldLocation(WorldLocation&& other) noexcept;
  WorldLocation& operator=(WorldLocation other) noexcept;
  ~WorldLocation();

  explicit operator bool() const { return file_ != nullptr; }
  const WorldFile& file() const { return *file_; }
  uint64_t offset() const { return span_ >> kLengthBits; }
  uint64_t bytes() const { return span_ & ((uint64_t{1} << kLengthBits) - 1); }

 private:
  WorldFile* file_ = nullptr;
  uint64_t span_ = 0;  // both numbers in one, since every sleeping world has a location in memory
};

// The world files of one directory. It outlives every WorldLocation. Thread-safe.
class WorldFiles {
 public:
  struct Usage {
    uint64_t bytes = 0;
    uint64_t live_bytes = 0;
  };

  // It changes nothing in the directory.
  static absl::StatusOr<std::shared_ptr<WorldFiles>> Open(Directory& directory);

  // For an entry of a snapshot. If the file is missing, reading from there fails.
  absl::StatusOr<WorldLocation> Locate(uint64_t number, uint64_t offset, uint64_t bytes);
  // DAMAGED_FILE if Locate was asked for a file that is missing.
  absl::Status CheckNoneIsMissing() const;

  // The files whose remaining worlds are worth copying, so that they can go: those that are less
  // than half in use, and small ones when there are many.
  std::set<uint64_t> WorthEmptying() const;
  // Has `dispose` rename or remove each file that no location points into, except those `needed`.
  absl::Status Retire(const std::set<uint64_t>& needed,
                      absl::FunctionRef<absl::Status(uint64_t number)> dispose);
  // For a start that fails: removes the files that were begun since Open.
  void RemoveNewFiles();
  // The files that the directory had when it was opened.
  const std::set<uint64_t>& found() const { return found_; }
  Usage usage() const;

 private:
  friend class WorldFileWriter;

  explicit WorldFiles(Directory& directory) : directory_(directory) {}
  WorldFile& Add(uint64_t number) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  WorldFile& AddNew();

  Directory& directory_;
  std::set<uint64_t> found_;
  mutable Mutex mutex_;  // never held across a disk wait
  std::map<uint64_t, std::unique_ptr<WorldFile>> files_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_number_ ABSL_GUARDED_BY(mutex_) = 0;
};

// Appends worlds to files of its own. After an error, the locations that it has given since the
// last Sync must not be used, and it goes on in a new file. Use it from one thread at a time.
class WorldFileWriter {
 public:
  explicit WorldFileWriter(WorldFiles& files) : files_(files) {}
  WorldFileWriter(const WorldFileWriter&) = delete;
  ~WorldFileWriter() { LeaveFile(); }

  // Begins a world with its `world_created` record, and abandons one that was not ended.
  absl::Status Begin(const Record& created);
  absl::Status Add(const Record& part);
  absl::StatusOr<WorldLocation> End();
  // Makes all that was written readable, and safe from a crash.
  absl::Status Sync();

  uint64_t written_bytes() const { return written_bytes_; }

 private:
  absl::Status BeginFile();
  absl::Status FinishFile();
  void LeaveFile();
  // Returns `status`, having left the file if it is an error.
  absl::Status Check(absl::Status status);

  WorldFiles& files_;
  WorldFile* file_ = nullptr;
  std::optional<FrameWriter> frames_;
  bool name_synced_ = false;
  bool alone_ = false;  // the present world has the file to itself
  uint64_t start_ = 0;  // of the present world
  uint64_t written_bytes_ = 0;
};

}  // namespace slotstore::internal
