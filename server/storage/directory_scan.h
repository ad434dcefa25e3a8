// Reading a data directory from end to end, without changing it.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/file_names.h"

namespace slotstore::internal {

// How a server used the log. The next start needs it to know what a crash can have cost.
struct LogMode {
  static LogMode FromByte(char byte) { return {(byte & 1) != 0, (byte & 2) != 0}; }
  char ToByte() const { return static_cast<char>((lossy ? 1 : 0) | (replica ? 2 : 0)); }

  bool lossy = false;  // writes were acknowledged before they were synced
  bool replica = false;
};

struct StoredFile {
  FileName name;
  uint64_t bytes = 0;
};

struct DirectoryScan {
  // What stopped the reading, if anything did. The other fields tell how far it came.
  absl::Status problem;

  std::optional<StoredFile> snapshot;
  bool snapshot_read = false;        // to its end
  std::set<uint64_t> world_files;    // that the snapshot refers to
  std::vector<StoredFile> segments;  // oldest first; `bytes` leaves out a torn tail
  std::vector<std::string> leftovers;
  uint64_t position = 0;  // of the last record
  uint64_t last_salt = 0;
  uint32_t last_version = 0;
  uint64_t last_synced_bytes = 0;  // of the last segment, as far as its frames tell
  uint64_t torn_bytes = 0;         // at the end of the last segment
  LogMode mode;
  bool closed = false;  // the server stopped cleanly
};

// Passes `apply` the newest snapshot's records and then the log's later ones. It checks those files
// and the older log, but reads no world file. An error from `apply` counts as damage at that
// record.
DirectoryScan ScanDirectory(Directory& directory, const std::function<absl::Status(Record)>& apply);

}  // namespace slotstore::internal
