#include "slotstore/server/storage/world_files.h"

#include <algorithm>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/server/storage/file_names.h"

namespace slotstore::internal {
namespace {

// No world begins beyond this offset.
constexpr uint64_t kWorldFileBytes = 32 * limits::kMiB;
static_assert(kWorldFileBytes < uint64_t{1} << WorldLocation::kOffsetBits);
// A world this large has a file to itself, and so is never copied because of its neighbors.
constexpr uint64_t kLargeWorldBytes = 4 * limits::kMiB;
constexpr uint64_t kSmallFileBytes = 256 * limits::kKiB;
constexpr size_t kMostSmallFiles = 32;

std::string NameOf(const WorldFile& file) { return WorldFileName{file.number}.ToString(); }

}  // namespace

WorldLocation::WorldLocation(WorldFile& file, uint64_t offset, uint64_t bytes)
    : file_(&file), span_(offset << kLengthBits | bytes) {
  Require(bytes > 0 && this->offset() == offset && this->bytes() == bytes,
          "a world's place in its file is out of range");
  file_->live_bytes += bytes;
}

WorldLocation::WorldLocation(const WorldLocation& other) : file_(other.file_), span_(other.span_) {
  if (file_ != nullptr) file_->live_bytes += bytes();
}

WorldLocation::WorldLocation(WorldLocation&& other) noexcept
    : file_(std::exchange(other.file_, nullptr)), span_(std::exchange(other.span_, 0)) {}

WorldLocation& WorldLocation::operator=(WorldLocation other) noexcept {
  std::swap(file_, other.file_);
  std::swap(span_, other.span_);
  return *this;
}

WorldLocation::~WorldLocation() {
  if (file_ != nullptr) file_->live_bytes -= bytes();
}

absl::StatusOr<std::shared_ptr<WorldFiles>> WorldFiles::Open(Directory& directory) {
  std::shared_ptr<WorldFiles> files(new WorldFiles(directory));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> names, directory.List());
  uint64_t last_number = 0;
  for (const std::string& name : names) {
    const std::optional<WorldFileName> parsed = WorldFileName::Parse(name);
    if (!parsed) continue;
    last_number = std::max(last_number, parsed->number);
    if (parsed->unused_from) continue;
    files->found_.insert(parsed->number);
    SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory.Open(name, Directory::Mode::kRead));
    SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t bytes, file->Size());
    const MutexLock lock(files->mutex_);
    files->Add(parsed->number).bytes = bytes;
  }
  const MutexLock lock(files->mutex_);
  files->last_number_ = last_number;
  return files;
}

WorldFile& WorldFiles::Add(uint64_t number) {
  last_number_ = std::max(last_number_, number);
  return *(files_[number] = std::make_unique<WorldFile>(directory_, number));
}

WorldFile& WorldFiles::AddNew() {
  const MutexLock lock(mutex_);
  WorldFile& file = Add(last_number_ + 1);
  file.being_written = true;
  return file;
}

absl::StatusOr<WorldLocation> WorldFiles::Locate(uint64_t number, uint64_t offset, uint64_t bytes) {
  if (offset >> WorldLocation::kOffsetBits != 0 || bytes >> WorldLocation::kLengthBits != 0 ||
      bytes == 0)
    return Error(Reason::kInvalidRequest, "a world's place in its file is out of range");
  const MutexLock lock(mutex_);
  if (const auto found = files_.find(number); found != files_.end())
    return WorldLocation(*found->second, offset, bytes);
  WorldFile& file = Add(number);
  file.missing = true;
  return WorldLocation(file, offset, bytes);
}

absl::Status WorldFiles::CheckNoneIsMissing() const {
  const MutexLock lock(mutex_);
  for (const auto& [number, file] : files_) {
    if (file->missing)
      return Error(Reason::kDamagedFile, directory_.PathOf(""), " lacks ", NameOf(*file));
  }
  return absl::OkStatus();
}

std::set<uint64_t> WorldFiles::WorthEmptying() const {
  std::set<uint64_t> chosen;
  std::vector<uint64_t> small;
  const MutexLock lock(mutex_);
  for (const auto& [number, file] : files_) {
    if (file->being_written || file->live_bytes == 0) continue;
    if (2 * (file->live_bytes + sizeof(FileHeader)) < file->bytes) {
      chosen.insert(number);
    } else if (file->bytes < kSmallFileBytes) {
      small.push_back(number);
    }
  }
  if (small.size() > kMostSmallFiles) chosen.insert(small.begin(), small.end());
  return chosen;
}

absl::Status WorldFiles::Retire(const std::set<uint64_t>& needed,
                                absl::FunctionRef<absl::Status(uint64_t number)> dispose) {
  // Each with whether it is on disk.
  std::vector<std::pair<uint64_t, bool>> unused;
  {
    const MutexLock lock(mutex_);
    for (const auto& [number, file] : files_) {
      // In this order, since a writer makes its locations before it leaves the file.
      if (!file->being_written && file->live_bytes == 0 && !needed.contains(number))
        unused.emplace_back(number, !file->missing);
    }
  }
  for (const auto& [number, on_disk] : unused) {
    if (on_disk) SLOTSTORE_RETURN_IF_ERROR(dispose(number));
    const MutexLock lock(mutex_);
    files_.erase(number);
  }
  return absl::OkStatus();
}

void WorldFiles::RemoveNewFiles() {
  MutexLock lock(mutex_);
  std::vector<std::string> names;
  for (const auto& [number, file] : files_) {
    if (!found_.contains(number) && !file->missing) names.push_back(NameOf(*file));
  }
  lock.Unlock();
  for (const std::string& name : names) directory_.Remove(name).IgnoreError();
}

WorldFiles::Usage WorldFiles::usage() const {
  Usage usage;
  const MutexLock lock(mutex_);
  for (const auto& [number, file] : files_) {
    usage.bytes += file->bytes;
    usage.live_bytes += file->live_bytes;
  }
  return usage;
}

absl::Status WorldFileWriter::Begin(const Record& created) {
  const bool large = created.world_created().memory_bytes() >= kLargeWorldBytes;
  if (frames_ && (large || alone_ || frames_->size() >= kWorldFileBytes))
    SLOTSTORE_RETURN_IF_ERROR(FinishFile());
  if (!frames_) SLOTSTORE_RETURN_IF_ERROR(BeginFile());
  alone_ = large;
  start_ = frames_->size();
  return Add(created);
}

absl::Status WorldFileWriter::Add(const Record& part) {
  Require(frames_.has_value(), "a part is written that belongs to no world");
  const uint64_t before = frames_->size();
  frames_->Add(part);
  written_bytes_ += frames_->size() - before;
  file_->bytes = frames_->size();
  return Check(frames_->WriteIfDue());
}

absl::StatusOr<WorldLocation> WorldFileWriter::End() {
  Require(frames_.has_value(), "a world is ended that has not begun");
  WorldLocation location(*file_, start_, frames_->size() - start_);
  if (alone_) SLOTSTORE_RETURN_IF_ERROR(FinishFile());
  return location;
}

absl::Status WorldFileWriter::Sync() {
  if (!frames_) return absl::OkStatus();
  if (frames_->unsynced_bytes() > 0) SLOTSTORE_RETURN_IF_ERROR(Check(frames_->Sync()));
  if (!name_synced_) SLOTSTORE_RETURN_IF_ERROR(Check(files_.directory_.Sync()));
  name_synced_ = true;
  return absl::OkStatus();
}

absl::Status WorldFileWriter::BeginFile() {
  file_ = &files_.AddNew();
  name_synced_ = false;
  // Nobody searches these files for frames, so the salt need not be secret.
  absl::StatusOr<FrameWriter> created =
      FrameWriter::Create(files_.directory_, NameOf(*file_), FileKind::kWorlds, file_->number);
  if (created.ok()) {
    frames_ = *std::move(created);
    return absl::OkStatus();
  }
  const MutexLock lock(files_.mutex_);
  files_.files_.erase(std::exchange(file_, nullptr)->number);
  return created.status();
}

absl::Status WorldFileWriter::FinishFile() {
  absl::Status status = Sync();
  LeaveFile();
  return status;
}

void WorldFileWriter::LeaveFile() {
  frames_.reset();
  if (file_ != nullptr) std::exchange(file_, nullptr)->being_written = false;
}

absl::Status WorldFileWriter::Check(absl::Status status) {
  if (!status.ok()) LeaveFile();
  return status;
}

}  // namespace slotstore::internal
