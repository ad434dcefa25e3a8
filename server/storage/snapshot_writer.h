#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/storage/data_directory.h"

namespace slotstore::internal {

// Stores the records of a snapshot as they come: the worlds' content in world files, and the rest
// in the snapshot's own file, which lists where each world is. It decodes no content. After an
// error it is of no more use. Use it from one thread at a time.
class SnapshotWriter {
 public:
  struct Listener {
    // Hears each record of the snapshot's own file. The worlds that it lists can be read by then.
    std::function<absl::Status(const Record&)> on_record;
    // Hears of each world whose content has been written and synced.
    std::function<void(uint64_t id, uint64_t revision, WorldLocation)> on_world;
  };

  static absl::StatusOr<std::unique_ptr<SnapshotWriter>> Begin(DataDirectory& data,
                                                               Listener listener = {});

  // A world that is `unchanged` goes into other files than the rest. Those are likely to change
  // again, and would leave it in a file that is mostly unused.
  absl::Status Add(const Record& record, bool unchanged = false);
  // In the place of the records of a world that is stored already.
  absl::Status AddStored(StoredWorld entry, const WorldLocation& location);
  // Forgets the world whose records are being added.
  void AbandonWorld() { created_.reset(); }

  // Whole, once the record that ends the snapshot has been added.
  PendingFile& file() { return *file_; }
  // Without the unchanged worlds.
  uint64_t written_bytes() const { return file_->bytes() + changed_.written_bytes(); }

 private:
  struct Written {
    uint64_t id;
    uint64_t revision;
    WorldLocation location;
  };

  SnapshotWriter(WorldFiles& files, std::unique_ptr<PendingFile> file, Listener listener)
      : listener_(std::move(listener)),
        file_(std::move(file)),
        changed_(files),
        unchanged_(files) {}
  absl::Status EndWorld(bool damaged);
  absl::Status WriteList();
  absl::Status Write(const Record& record);

  const Listener listener_;
  const std::unique_ptr<PendingFile> file_;
  WorldFileWriter changed_;
  WorldFileWriter unchanged_;
  // Of the world whose records are being added.
  std::optional<Record> created_;
  WorldFileWriter* writer_ = nullptr;

  Record list_;
  std::vector<Written> written_;              // of those in the list
  std::map<uint64_t, WorldLocation> pinned_;  // one in each file that the snapshot refers to
};

}  // namespace slotstore::internal
