#include "slotstore/server/storage/frame_reader.h"

#include <algorithm>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kReadAheadBytes = 64 * limits::kKiB;

}  // namespace

absl::StatusOr<FrameReader> FrameReader::Open(Directory& directory, const std::string& name,
                                              FileKind kind) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto file, directory.Open(name, Directory::Mode::kRead));
  FrameReader reader(std::move(file), directory.PathOf(name));
  SLOTSTORE_RETURN_IF_ERROR(reader.ReadHeader(kind));
  return reader;
}

absl::StatusOr<FrameReader> FrameReader::OpenPart(Directory& directory, const std::string& name,
                                                  uint64_t salt, uint64_t offset, uint64_t end) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto file, directory.Open(name, Directory::Mode::kRead));
  FrameReader reader(std::move(file), directory.PathOf(name));
  reader.salt_ = salt;
  reader.offset_ = offset;
  reader.file_bytes_ = reader.end_ = end;
  return reader;
}

absl::Status FrameReader::ReadHeader(FileKind kind) {
  SLOTSTORE_ASSIGN_OR_RETURN(const char* bytes, BytesAt(0, sizeof(FileHeader)));
  if (bytes == nullptr) return Damaged(0, "the file is too short for its header");
  FileHeader header;
  std::memcpy(&header, bytes, sizeof(header));
  if (header.magic != FileHeader::kMagic) return Damaged(0, "this is not a slotstore file");
  const bool intact = header.checksum == header.ComputeChecksum();
  if (header.version > kFileFormatVersion) {
    return Error(Reason::kUnsupportedVersion, path_, " has format version ", header.version,
                 ", but this release reads up to version ", kFileFormatVersion,
                 "; it was written by a newer release",
                 intact ? "" : ", or is damaged at offset 0");
  }
  if (!intact || header.kind != kind) return Damaged(0, "the file's header is wrong");
  salt_ = header.salt;
  version_ = header.version;
  return absl::OkStatus();
}

absl::StatusOr<std::optional<FrameReader::Frame>> FrameReader::Next() {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<FrameHeader> header, HeaderAt(offset_));
  const char* payload = nullptr;
  if (header) {
    SLOTSTORE_ASSIGN_OR_RETURN(payload,
                               BytesAt(offset_ + sizeof(FrameHeader), header->payload_bytes));
  }
  if (payload == nullptr ||
      XXH3_64bits(payload, header->payload_bytes) != header->payload_checksum) {
    SLOTSTORE_ASSIGN_OR_RETURN(file_bytes_, file_->Size());
    return std::nullopt;
  }
  const Frame frame{header->kind, offset_, {payload, header->payload_bytes}};
  synced_bytes_ = header->synced_bytes;
  offset_ += sizeof(FrameHeader) + header->payload_bytes;
  return frame;
}

absl::StatusOr<bool> FrameReader::WasSynced() {
  for (uint64_t probe = offset_; probe + sizeof(FrameHeader) <= file_bytes_;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<FrameHeader> header, HeaderAt(probe));
    if (header && header->synced_bytes > offset_) return true;
    probe += header ? sizeof(FrameHeader) + header->payload_bytes : 1;
  }
  return false;
}

absl::Status FrameReader::Damaged(uint64_t offset, std::string_view problem) const {
  return Error(Reason::kDamagedFile, path_, " is damaged at offset ", offset, ": ", problem);
}

absl::StatusOr<std::optional<FrameHeader>> FrameReader::HeaderAt(uint64_t offset) {
  SLOTSTORE_ASSIGN_OR_RETURN(const char* bytes, BytesAt(offset, sizeof(FrameHeader)));
  if (bytes == nullptr) return std::nullopt;
  FrameHeader header;
  std::memcpy(&header, bytes, sizeof(header));
  if (header.checksum != header.ComputeChecksum(salt_, offset)) return std::nullopt;
  return header;
}

absl::StatusOr<const char*> FrameReader::BytesAt(uint64_t offset, size_t size) {
  if (offset + size > end_) return nullptr;
  if (offset < buffer_offset_ || offset + size > buffer_offset_ + buffer_.size()) {
    if (offset + size > file_bytes_) {
      SLOTSTORE_ASSIGN_OR_RETURN(file_bytes_, file_->Size());
      if (offset + size > file_bytes_) return nullptr;
    }
    buffer_offset_ = offset;
    buffer_.resize(std::min<uint64_t>(std::max(size, kReadAheadBytes), end_ - offset));
    SLOTSTORE_ASSIGN_OR_RETURN(const size_t got,
                               file_->ReadAt(offset, buffer_.data(), buffer_.size()));
    buffer_.resize(got);
    if (got < size) return nullptr;
  }
  return buffer_.data() + (offset - buffer_offset_);
}

}  // namespace slotstore::internal
