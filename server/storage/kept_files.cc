#include "slotstore/server/storage/kept_files.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/storage/frame_reader.h"

namespace slotstore::internal {
namespace {

std::string KeptSuffix(FileKind kind) {
  return Concat(kind == FileKind::kLog ? FileName::kLog : FileName::kSnapshot, FileName::kKept);
}

}  // namespace

uint64_t TimeOfFile(Directory& directory, const std::string& name, FileKind kind) {
  absl::StatusOr<FrameReader> reader = FrameReader::Open(directory, name, kind);
  while (const auto frame = reader.ok() ? reader->Next().value_or(std::nullopt) : std::nullopt) {
    if (frame->kind != FrameKind::kRecord) continue;
    Record first;
    first.ParseFromArray(frame->payload.data(), static_cast<int>(frame->payload.size()));
    return first.unix_ms();
  }
  return 0;
}

absl::StatusOr<uint64_t> KeptFiles::Reset(uint64_t series) {
  {
    const MutexLock lock(mutex_);
    series_ = series;
    files_ = {};
    worlds_.clear();
    usage_.bytes = 0;
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<std::string> names, directory_.List());
  for (const std::string& name : names) {
    for (const FileKind kind : {FileKind::kLog, FileKind::kSnapshot}) {
      const std::optional<FileName> parsed = FileName::Parse(name, KeptSuffix(kind));
      if (!parsed) continue;
      SLOTSTORE_RETURN_IF_ERROR(parsed->series == series ? Add(name, kind, parsed->position)
                                                         : directory_.Remove(name));
    }
  }
  const bool any_snapshot = !List().snapshots.empty();
  for (const std::string& name : names) {
    const std::optional<WorldFileName> parsed = WorldFileName::Parse(name);
    if (!parsed || !parsed->unused_from) continue;
    SLOTSTORE_RETURN_IF_ERROR(any_snapshot ? AddWorlds(name, *parsed) : directory_.Remove(name));
  }
  if (retention_.keeps_any()) return 0;
  const uint64_t bytes = usage().bytes;
  SLOTSTORE_RETURN_IF_ERROR(DropBefore(UINT64_MAX).status());
  return bytes;
}

absl::Status KeptFiles::Keep(const std::string& name, FileKind kind, uint64_t position) {
  if (!retention_.keeps_any()) return directory_.Remove(name);
  return Add(name, kind, position);
}

absl::Status KeptFiles::KeepWorlds(uint64_t number, uint64_t position) {
  const std::string name = WorldFileName{number}.ToString();
  const Listing files = List();
  if (files.snapshots.empty() || files.snapshots.begin()->first >= position)
    return directory_.Remove(name);
  return AddWorlds(name, {number, position});
}

absl::Status KeptFiles::AddWorlds(const std::string& name, const WorldFileName& kept) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory_.Open(name, Directory::Mode::kRead));
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t bytes, file->Size());
  if (name != kept.ToString()) SLOTSTORE_RETURN_IF_ERROR(directory_.Rename(name, kept.ToString()));
  const MutexLock lock(mutex_);
  const KeptWorlds added{kept.unused_from.value_or(0), bytes};
  usage_.bytes += bytes - std::exchange(worlds_[kept.number], added).bytes;
  return absl::OkStatus();
}

absl::Status KeptFiles::Add(const std::string& name, FileKind kind, uint64_t position) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory_.Open(name, Directory::Mode::kRead));
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t bytes, file->Size());
  // Of the log, only the very first record is a place that history can be read from.
  const bool is_start = kind == FileKind::kSnapshot || position == 1;
  const Entry added{bytes, is_start ? TimeOfFile(directory_, name, kind) : 0};
  if (const std::string kept = NameOf(kind, position); name != kept)
    SLOTSTORE_RETURN_IF_ERROR(directory_.Rename(name, kept));
  const MutexLock lock(mutex_);
  Entry& entry = (kind == FileKind::kLog ? files_.segments : files_.snapshots)[position];
  usage_.bytes += bytes - std::exchange(entry, added).bytes;
  return absl::OkStatus();
}

absl::Status KeptFiles::Trim(uint64_t now_unix_ms, std::optional<uint64_t> snapshot_unix_ms) {
  Listing files = List();
  if (usage().bytes == 0) return absl::OkStatus();
  if (snapshot_unix_ms) files.snapshots[UINT64_MAX] = {.unix_ms = *snapshot_unix_ms};
  // A snapshot's last world is read some time after its first, which the extra eighth allows for.
  const uint64_t span_ms = retention_.duration_ms() + retention_.duration_ms() / 8;
  // Log without a snapshot before it is of no use, unless it begins with the first record.
  uint64_t keep_from =
      files.segments.contains(1) || files.snapshots.empty() ? 0 : files.snapshots.begin()->first;
  for (const auto& [position, snapshot] : files.snapshots) {
    if (snapshot.unix_ms + span_ms > now_unix_ms) break;
    keep_from = position;
  }
  SLOTSTORE_RETURN_IF_ERROR(DropBefore(keep_from).status());
  while (usage().bytes > retention_.max_bytes) {
    SLOTSTORE_RETURN_IF_ERROR(DropOldest().status());
    const MutexLock lock(mutex_);
    ++usage_.drops_at_cap;
  }
  return absl::OkStatus();
}

bool KeptFiles::MakeRoom() {
  if (!DropOldest().value_or(false)) return false;
  const MutexLock lock(mutex_);
  ++usage_.drops_on_full_disk;
  return true;
}

absl::StatusOr<bool> KeptFiles::DropOldest() {
  for (const auto& [position, snapshot] : List().snapshots) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool dropped, DropBefore(position));
    if (dropped) return true;
  }
  return DropBefore(UINT64_MAX);
}

absl::StatusOr<bool> KeptFiles::DropBefore(uint64_t position) {
  std::vector<std::string> doomed;
  {
    const MutexLock lock(mutex_);
    const auto take_first = [&](FileKind kind, std::map<uint64_t, Entry>& files) {
      mutex_.AssertHeld();
      doomed.push_back(FileName{series_, files.begin()->first}.With(KeptSuffix(kind)));
      usage_.bytes -= files.begin()->second.bytes;
      files.erase(files.begin());
    };
    while (!files_.snapshots.empty() && files_.snapshots.begin()->first < position)
      take_first(FileKind::kSnapshot, files_.snapshots);
    std::map<uint64_t, Entry>& segments = files_.segments;
    while (!segments.empty() &&
           (position == UINT64_MAX ||
            (segments.size() > 1 && std::next(segments.begin())->first <= position + 1)))
      take_first(FileKind::kLog, segments);
    const uint64_t oldest = files_.snapshots.empty() ? UINT64_MAX : files_.snapshots.begin()->first;
    std::erase_if(worlds_, [&](const auto& each) {
      mutex_.AssertHeld();
      const auto& [number, file] = each;
      if (file.unused_from > oldest) return false;
      doomed.push_back(WorldFileName{number, file.unused_from}.ToString());
      usage_.bytes -= file.bytes;
      return true;
    });
  }
  // A file that cannot be removed now is found again by the next start.
  absl::Status status;
  for (const std::string& name : doomed) status.Update(directory_.Remove(name));
  if (!doomed.empty()) status.Update(directory_.Sync());
  SLOTSTORE_RETURN_IF_ERROR(status);
  return !doomed.empty();
}

KeptFiles::Listing KeptFiles::List() const {
  const MutexLock lock(mutex_);
  return files_;
}

KeptFiles::Usage KeptFiles::usage() const {
  const MutexLock lock(mutex_);
  Usage usage = usage_;
  const auto& starts = files_.segments.contains(1) ? files_.segments : files_.snapshots;
  if (!starts.empty()) usage.oldest_unix_ms = starts.begin()->second.unix_ms;
  return usage;
}

std::string KeptFiles::NameOf(FileKind kind, uint64_t position) const {
  const MutexLock lock(mutex_);
  return FileName{series_, position}.With(KeptSuffix(kind));
}

std::optional<std::string> KeptFiles::NameOfWorlds(uint64_t number) const {
  const MutexLock lock(mutex_);
  const auto found = worlds_.find(number);
  if (found == worlds_.end()) return std::nullopt;
  return WorldFileName{number, found->second.unused_from}.ToString();
}

}  // namespace slotstore::internal
