#pragma once

#include <chrono>
#include <string_view>

#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/storage/data_directory.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// When a record counts as stored. docs/guides/durability.md has what each one guarantees.
enum class Durability {
  kSync,      // once it is synced
  kInterval,  // once it is written; the log is synced every second
  kNone,      // once it is written; the operating system syncs when it likes
};

std::string_view DurabilityName(Durability durability);

// Moves records from the journal to the log. Whatever has gathered during one write goes out
// together in the next, so clients and worlds share syncs. A failure fails the journal.
class LogWriter {
 public:
  LogWriter(Journal& journal, DataDirectory& data, Durability durability, Metrics& metrics)
      : journal_(journal), data_(data), durability_(durability), metrics_(metrics) {}

  // Writes until the journal is stopped.
  void Run();
  // Writes one group: all that is appended by now. Thread-safe.
  void Flush();
  // Returns `status`, having failed the journal if it is an error.
  absl::Status Check(absl::Status status);

 private:
  void SyncIfWritten();

  Journal& journal_;
  DataDirectory& data_;
  const Durability durability_;
  Metrics& metrics_;
  Mutex mutex_;
  bool written_since_sync_ = false;
};

}  // namespace slotstore::internal
