#include "slotstore/server/storage/frame_writer.h"

#include <algorithm>
#include <cstring>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

constexpr size_t kKeptBufferBytes = 2 * limits::kMiB;
constexpr size_t kDueFlushBytes = 128 * limits::kKiB;
// Syncing a file as it grows keeps the log's own syncs from queueing behind one huge flush.
constexpr size_t kDueSyncBytes = limits::kMiB;

// After a failed sync the system keeps the pages in its cache and counts them as clean, so the next
// process reads bytes that no sync will ever store. Writing them again makes them dirty.
absl::Status WriteAgain(Directory& directory, const std::string& name, uint64_t from, uint64_t to) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory.Open(name, Directory::Mode::kOverwrite));
  for (std::string bytes; from < to; from += bytes.size()) {
    bytes.resize(std::min<uint64_t>(to - from, limits::kMiB));
    SLOTSTORE_ASSIGN_OR_RETURN(const size_t got, file->ReadAt(from, bytes.data(), bytes.size()));
    if (got < bytes.size())
      return Error(Reason::kIoError, directory.PathOf(name), " shrank while it was being read");
    SLOTSTORE_RETURN_IF_ERROR(file->Overwrite(from, bytes));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<FrameWriter> FrameWriter::Create(Directory& directory, const std::string& name,
                                                FileKind kind, uint64_t salt) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto file, directory.Open(name, Directory::Mode::kCreateEmpty));
  FileHeader header{.version = kFileFormatVersion, .kind = kind, .salt = salt};
  header.checksum = header.ComputeChecksum();
  FrameWriter writer(std::move(file), header.salt, 0);
  writer.buffer_.assign(reinterpret_cast<const char*>(&header), sizeof(header));
  return writer;
}

absl::StatusOr<FrameWriter> FrameWriter::Resume(Directory& directory, const std::string& name,
                                                uint64_t salt, uint64_t synced_bytes,
                                                uint64_t intact_bytes) {
  SLOTSTORE_RETURN_IF_ERROR(WriteAgain(directory, name, synced_bytes, intact_bytes));
  SLOTSTORE_ASSIGN_OR_RETURN(auto file, directory.Open(name, Directory::Mode::kAppend));
  SLOTSTORE_RETURN_IF_ERROR(file->Truncate(intact_bytes));
  // What a killed process wrote may have been read back from the page cache alone.
  SLOTSTORE_RETURN_IF_ERROR(file->Sync());
  return FrameWriter(std::move(file), salt, intact_bytes);
}

void FrameWriter::Add(const Record& record) {
  const size_t start = BeginFrame();
  record.AppendToString(&buffer_);
  EndFrame(start, FrameKind::kRecord);
}

void FrameWriter::Add(FrameKind kind, std::string_view payload) {
  const size_t start = BeginFrame();
  buffer_ += payload;
  EndFrame(start, kind);
}

size_t FrameWriter::BeginFrame() {
  buffer_.append(sizeof(FrameHeader), '\0');
  return buffer_.size() - sizeof(FrameHeader);
}

void FrameWriter::EndFrame(size_t start, FrameKind kind) {
  const std::string_view payload = std::string_view(buffer_).substr(start + sizeof(FrameHeader));
  FrameHeader header{static_cast<uint32_t>(payload.size()), kind, synced_bytes_,
                     XXH3_64bits(payload.data(), payload.size())};
  header.checksum = header.ComputeChecksum(salt_, written_bytes_ + start);
  std::memcpy(buffer_.data() + start, &header, sizeof(header));
}

absl::Status FrameWriter::Flush() {
  if (buffer_.empty()) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(file_->Append(buffer_));
  written_bytes_ += buffer_.size();
  buffer_.clear();
  if (buffer_.capacity() > kKeptBufferBytes) buffer_.shrink_to_fit();
  return absl::OkStatus();
}

absl::Status FrameWriter::Sync() {
  SLOTSTORE_RETURN_IF_ERROR(Flush());
  SLOTSTORE_RETURN_IF_ERROR(file_->Sync());
  synced_bytes_ = written_bytes_;
  return absl::OkStatus();
}

absl::Status FrameWriter::WriteIfDue() {
  if (unsynced_bytes() >= kDueSyncBytes) return Sync();
  return buffered_bytes() >= kDueFlushBytes ? Flush() : absl::OkStatus();
}

void FrameWriter::CutBack(uint64_t size) {
  std::string().swap(buffer_);
  if (file_->Truncate(size).ok()) file_->Sync().IgnoreError();
  written_bytes_ = size;
  synced_bytes_ = std::min(synced_bytes_, size);
}

}  // namespace slotstore::internal
