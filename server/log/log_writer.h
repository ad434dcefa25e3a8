#pragma once

#include <chrono>
#include <memory>
#include <string_view>
#include <thread>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/storage/data_directory.h"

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
// On a server without a data directory every method does nothing. Thread-safe, once it is open.
class LogWriter {
 public:
  LogWriter(Journal& journal, Durability durability, Metrics& metrics)
      : journal_(journal), durability_(durability), metrics_(metrics) {}

  // Hands over the data directory, after recovery.
  void Open(std::unique_ptr<DataDirectory> data) { data_ = std::move(data); }
  // Null if the server keeps everything in memory only.
  DataDirectory* data() const { return data_.get(); }

  // Starts the thread that writes until the journal is stopped. Without it, only Flush writes.
  void StartThread();
  // Writes all that has been appended by now.
  void Flush();
  // Syncs the log, and then notes in the directory whether its owner is a replica.
  absl::Status RecordMode(bool replica);
  // Makes a finished snapshot all that the directory holds. `file` is null without a directory.
  absl::Status ReplaceAllWith(PendingFile* file);
  // Once the journal is stopped: ends the thread, and marks the log as complete.
  absl::Status Close();

 private:
  void Run();
  void SyncIfWritten();
  // Returns `status`, having failed the journal if it is an error.
  absl::Status Check(absl::Status status);

  Journal& journal_;
  const Durability durability_;
  Metrics& metrics_;
  std::unique_ptr<DataDirectory> data_;
  Mutex mutex_{LockRank::kLogWriter};
  bool written_since_sync_ ABSL_GUARDED_BY(mutex_) = false;
  std::jthread thread_;
};

}  // namespace slotstore::internal
