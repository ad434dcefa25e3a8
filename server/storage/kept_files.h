#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/directory_scan.h"
#include "slotstore/server/storage/format.h"

namespace slotstore::internal {

// How much history a server keeps on disk beyond what recovery needs.
struct Retention {
  bool keeps_any() const { return duration.count() > 0; }
  uint64_t duration_ms() const { return static_cast<uint64_t>(duration.count()); }

  std::chrono::milliseconds duration{0};
  uint64_t max_bytes = uint64_t{10} * limits::kGiB;
};

// The snapshots, log segments and world files that recovery no longer needs, and that stay for the
// sake of history. They have the suffix ".kept", so a start never reads them. They are dropped
// oldest first, a snapshot at a time with the log up to the next. Thread-safe.
class KeptFiles {
 public:
  struct Entry {
    uint64_t bytes = 0;
    uint64_t unix_ms = 0;  // of its first record, if history can be read from there
  };
  // By position.
  struct Listing {
    std::map<uint64_t, Entry> snapshots;
    std::map<uint64_t, Entry> segments;
  };
  struct Usage {
    uint64_t bytes = 0;
    uint64_t oldest_unix_ms = 0;  // of the oldest file; 0 if there is none, or it does not say
    // How often history was dropped before its time.
    uint64_t drops_at_cap = 0;
    uint64_t drops_on_full_disk = 0;
  };

  KeptFiles(Directory& directory, Retention retention)
      : directory_(directory), retention_(retention) {}

  const Retention& retention() const { return retention_; }

  // Takes over the directory's kept files of this series, and removes all others. Returns how many
  // bytes of history went only because the retention keeps none.
  absl::StatusOr<uint64_t> Reset(uint64_t series);
  // Keeps the file `name` as the `kind` file at `position`, or removes it if nothing is kept.
  absl::Status Keep(const std::string& name, FileKind kind, uint64_t position);
  // The same for a world file that only snapshots before `position` refer to.
  absl::Status KeepWorlds(uint64_t number, uint64_t position);
  // Drops what is too old or over the cap. `snapshot_unix_ms` is that of the snapshot in use, if
  // there is one.
  absl::Status Trim(uint64_t now_unix_ms, std::optional<uint64_t> snapshot_unix_ms);
  // For a disk that is full. Returns whether there was anything to drop.
  bool MakeRoom();

  Listing List() const;
  Usage usage() const;
  std::string NameOf(FileKind kind, uint64_t position) const;
  // Nothing if that world file is not kept.
  std::optional<std::string> NameOfWorlds(uint64_t number) const;

 private:
  struct KeptWorlds {
    uint64_t unused_from = 0;
    uint64_t bytes = 0;
  };

  absl::Status AddWorlds(const std::string& name, const WorldFileName& kept);
  absl::Status Add(const std::string& name, FileKind kind, uint64_t position);
  // Drops what is not needed to read from the snapshot at `position` on, and says whether that was
  // anything. UINT64_MAX stands for the snapshot in use.
  absl::StatusOr<bool> DropBefore(uint64_t position);
  absl::StatusOr<bool> DropOldest();

  Directory& directory_;
  const Retention retention_;

  mutable Mutex mutex_;  // never held across a disk wait
  uint64_t series_ ABSL_GUARDED_BY(mutex_) = 1;
  Listing files_ ABSL_GUARDED_BY(mutex_);
  std::map<uint64_t, KeptWorlds> worlds_ ABSL_GUARDED_BY(mutex_);  // by number
  Usage usage_ ABSL_GUARDED_BY(mutex_);
};

// The time of the first record in a file. 0 if it does not say, or cannot be read.
uint64_t TimeOfFile(Directory& directory, const std::string& name, FileKind kind);

}  // namespace slotstore::internal
