#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/internal/journal.pb.h"
#include "slotstore/server/storage/frame_reader.h"
#include "slotstore/server/storage/world_files.h"

namespace slotstore::internal {

// One entry of a StoredWorlds record, which describes the fields.
struct StoredWorld {
  // Gives `take` each entry in turn, and stops at the first error.
  static absl::Status ForEachIn(const StoredWorlds& list,
                                absl::FunctionRef<absl::Status(const StoredWorld&)> take);
  void AppendTo(StoredWorlds& list) const;
  void SetLocation(const WorldLocation& location);

  std::string_view name;
  uint64_t id = 0;
  uint64_t revision = 0;
  uint64_t history_id = 0;
  uint64_t file = 0;
  uint64_t offset = 0;
  uint64_t length = 0;
  uint64_t memory_bytes = 0;
  uint64_t next_expiry_unix_ms = 0;
  StoredWorlds::Condition condition = StoredWorlds::CONDITION_ASLEEP;
};

// Reads one world's records out of a world file.
class StoredWorldReader {
 public:
  // `file_name` is that of the entry's file. DAMAGED_FILE unless the entry's world and revision are
  // there.
  static absl::StatusOr<StoredWorldReader> Open(Directory& directory, const std::string& file_name,
                                                const StoredWorld& entry);
  // The same for a world that the server has now, whose location may be empty.
  static absl::StatusOr<StoredWorldReader> Open(const WorldLocation& location, StoredWorld entry);
  // Reads all of such a world, for its checksums.
  static absl::Status Check(const WorldLocation& location, const StoredWorld& entry);

  // The world's `world_created` record, with the entry's history id.
  Record& created() { return created_; }
  // The next `world_part` record, or nothing after the last. The bytes last until the next call.
  absl::StatusOr<std::optional<std::string_view>> NextEncoded();
  absl::StatusOr<std::optional<Record>> Next();

 private:
  StoredWorldReader(FrameReader frames, uint64_t end) : frames_(std::move(frames)), end_(end) {}

  FrameReader frames_;
  uint64_t end_;
  Record created_;
};

}  // namespace slotstore::internal
