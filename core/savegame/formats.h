// What the two formats have in common.
#pragma once

#include <memory>
#include <string_view>

#include "slotstore/core/savegame/byte_reader.h"
#include "slotstore/core/savegame/savegame.h"

namespace slotstore::internal {

inline constexpr std::string_view kSavegameMagic = "SLOTSAVE";
inline constexpr std::string_view kJsonFormatName = "slotstore savegame";

class SaveWriter {
 public:
  virtual ~SaveWriter() = default;

  // The first part has all of the pools.
  virtual absl::Status Add(const v1::Change& part) = 0;
  virtual absl::Status Finish() = 0;
};

// Builds the world that a file describes.
class SavegameBuilder {
 public:
  explicit SavegameBuilder(size_t max_memory_bytes, bool wants_content = true)
      : max_memory_bytes_(max_memory_bytes), wants_content_(wants_content) {}

  // Unless the content is wanted, it keeps the header and then fails, which stops the reader.
  absl::Status Begin(SaveHeader header);
  // An error other than LIMIT_EXCEEDED or UNSUPPORTED_VERSION is DAMAGED_FILE.
  absl::Status Add(v1::Change& part);
  // After the last Add, for a file that may not be what its origin saved. The file becomes a
  // history of its own, which it shares only with files that have the same `content_hash`.
  void NoteEdits(uint64_t content_hash);
  size_t max_memory_bytes() const { return max_memory_bytes_; }
  Savegame& savegame() { return savegame_; }

 private:
  size_t max_memory_bytes_;
  bool wants_content_;
  Savegame savegame_;
};

absl::Status CheckSavegameVersion(uint64_t version);

std::unique_ptr<SaveWriter> NewBinaryWriter(SaveHeader header, ByteSink sink);
std::unique_ptr<SaveWriter> NewJsonWriter(SaveHeader header, ByteSink sink);
absl::Status ReadBinary(ByteReader& reader, SavegameBuilder& builder);
absl::Status ReadJson(ByteReader& reader, SavegameBuilder& builder);

}  // namespace slotstore::internal
