#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/format.h"

namespace slotstore::internal {

// Reads the frames of a file in order. The file may grow meanwhile.
class FrameReader {
 public:
  struct Frame {
    FrameKind kind;
    uint64_t offset;
    std::string_view payload;  // lasts until the next call
  };

  // DAMAGED_FILE or UNSUPPORTED_VERSION if the header is not that of a `kind` file that we can
  // read.
  static absl::StatusOr<FrameReader> Open(Directory& directory, const std::string& name,
                                          FileKind kind);
  // Reads only the frames from `offset` to `end`, and not the header.
  static absl::StatusOr<FrameReader> OpenPart(Directory& directory, const std::string& name,
                                              uint64_t salt, uint64_t offset, uint64_t end);

  // Nothing if no whole, valid frame starts at offset(): the end of the file, a tear or damage.
  absl::StatusOr<std::optional<Frame>> Next();
  // Goes on from an offset() of another reader of the same file.
  void Seek(uint64_t offset) { offset_ = offset; }
  // Whether a later frame shows that the bytes at offset() had been synced.
  absl::StatusOr<bool> WasSynced();
  // DAMAGED_FILE, naming this file and the offset.
  absl::Status Damaged(uint64_t offset, std::string_view problem) const;

  // The end of the last frame that Next returned.
  uint64_t offset() const { return offset_; }
  // As last seen; up to date once Next has returned nothing.
  uint64_t file_bytes() const { return file_bytes_; }
  // How much of the file is known to have been synced, by the frames read so far.
  uint64_t synced_bytes() const { return synced_bytes_; }
  uint64_t salt() const { return salt_; }
  uint32_t version() const { return version_; }

 private:
  FrameReader(std::unique_ptr<File> file, std::string path)
      : file_(std::move(file)), path_(std::move(path)) {}
  absl::Status ReadHeader(FileKind kind);
  // Null if the file ends before `offset + size`.
  absl::StatusOr<const char*> BytesAt(uint64_t offset, size_t size);
  absl::StatusOr<std::optional<FrameHeader>> HeaderAt(uint64_t offset);

  std::unique_ptr<File> file_;
  std::string path_;
  uint64_t salt_ = 0;
  uint32_t version_ = 0;
  uint64_t synced_bytes_ = 0;
  uint64_t offset_ = sizeof(FileHeader);
  uint64_t file_bytes_ = 0;
  uint64_t end_ = UINT64_MAX;
  std::string buffer_;
  uint64_t buffer_offset_ = 0;
};

}  // namespace slotstore::internal
