#include "slotstore/core/savegame/savegame.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/savegame/formats.h"

namespace slotstore::internal {
namespace {

// Far beyond any real world, and far from where counting on would wrap.
constexpr uint64_t kMaxRevision = uint64_t{1} << 53;

absl::Status ReadEitherFormat(ByteSource source, SavegameBuilder& builder) {
  ByteReader reader(std::move(source));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string_view start, reader.Peek(kSavegameMagic.size()));
  if (start.empty()) return Error(Reason::kDamagedFile, "the savegame is empty");
  const bool binary = kSavegameMagic.starts_with(start.substr(0, kSavegameMagic.size()));
  return (binary ? ReadBinary : ReadJson)(reader, builder);
}

}  // namespace

absl::Status WriteSavegame(v1::SaveRequest::Format format, SaveHeader header, Snapshot& snapshot,
                           const ByteSink& sink) {
  if (!v1::SaveRequest::Format_IsValid(format))
    return Error(Reason::kInvalidRequest, "format ", format, " is unknown");
  const auto writer = (format == v1::SaveRequest::FORMAT_JSON ? NewJsonWriter : NewBinaryWriter)(
      std::move(header), sink);
  SLOTSTORE_RETURN_IF_ERROR(
      snapshot.ForEachPart([&](const v1::Change& part) { return writer->Add(part); }));
  return writer->Finish();
}

absl::StatusOr<std::string> SavegameBytes(SaveHeader header, const World& world) {
  std::string file;
  Snapshot snapshot(world, {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
  SLOTSTORE_RETURN_IF_ERROR(WriteSavegame(v1::SaveRequest::FORMAT_BINARY, std::move(header),
                                          snapshot, [&](std::string_view bytes) {
                                            file += bytes;
                                            return absl::OkStatus();
                                          }));
  return file;
}

ByteSource SourceOf(std::string bytes) {
  return [bytes = std::move(bytes), offset = size_t{0}]() mutable {
    std::string piece = bytes.substr(offset, limits::kMiB);
    offset += piece.size();
    return piece;
  };
}

uint64_t Savegame::objects() const {
  uint64_t count = 0;
  for (const auto& pool : world->pools()) count += pool->slots().size();
  return count;
}

absl::Status CheckSavegameVersion(uint64_t version) {
  if (version == 0) return Error(Reason::kDamagedFile, "the savegame has no format version");
  if (version <= kSavegameVersion) return absl::OkStatus();
  return Error(Reason::kUnsupportedVersion, "the savegame has format version ", version,
               ", from a newer release; this one reads up to version ", kSavegameVersion);
}

absl::Status SavegameBuilder::Begin(SaveHeader header) {
  if (header.revision() > kMaxRevision)
    return Error(Reason::kDamagedFile, "revision ", header.revision(), " is out of range");
  savegame_.world = std::make_unique<World>(header.revision());
  savegame_.stated_history_id = header.history_id();
  savegame_.header = std::move(header);
  return wants_content_ ? absl::OkStatus() : absl::CancelledError("only the header is wanted");
}

void SavegameBuilder::NoteEdits(uint64_t content_hash) {
  savegame_.header.set_history_id(content_hash | 1);  // 0 means none
}

absl::Status SavegameBuilder::Add(v1::Change& part) {
  World& world = *savegame_.world;
  for (const v1::Effect& effect : part.effects()) {
    const bool content = effect.has_created() || effect.has_pool_created() ||
                         effect.has_dead_slots() || effect.has_used_pool_id() ||
                         effect.has_reserved() || effect.has_rules_set();
    if (!content)
      return Error(Reason::kDamagedFile, "the savegame holds something other than pools and slots");
  }
  part.set_revision(world.revision());
  const size_t left = max_memory_bytes_ - std::min(max_memory_bytes_, world.memory_bytes());
  absl::Status status = world.Apply(part, nullptr, std::min(left, limits::kBatchGrowthBytes));
  if (status.ok() || ReasonOf(status) == Reason::kLimitExceeded) return status;
  absl::Status damaged = Error(Reason::kDamagedFile, ErrorText(status));
  for (const auto& [key, value] : ErrorDetails(status)) damaged = WithDetail(damaged, key, value);
  return damaged;
}

absl::StatusOr<Savegame> ReadSavegame(ByteSource source, size_t max_memory_bytes) {
  SavegameBuilder builder(max_memory_bytes);
  SLOTSTORE_RETURN_IF_ERROR(ReadEitherFormat(std::move(source), builder));
  SLOTSTORE_RETURN_IF_ERROR(
      WithContext(builder.savegame().world->CheckUniqueKeys(), "in the savegame"));
  return std::move(builder.savegame());
}

absl::StatusOr<SaveHeader> ReadSaveHeader(ByteSource source) {
  SavegameBuilder builder(SIZE_MAX, /*wants_content=*/false);
  absl::Status stopped = ReadEitherFormat(std::move(source), builder);
  if (!builder.savegame().world) return stopped;
  return std::move(builder.savegame().header);
}

absl::Status CheckLoadable(const World& world, v1::LoadRequest::Mode mode) {
  if (!v1::LoadRequest::Mode_IsValid(mode))
    return Error(Reason::kInvalidRequest, "load mode ", mode, " is unknown");
  if (mode > v1::LoadRequest::MODE_NEW || !world.HasObjects()) return absl::OkStatus();
  return Error(Reason::kWorldNotEmpty,
               "the world has objects; roll back to replace them, merge to add to them, or load "
               "into a new world");
}

uint64_t RevisionAfterLoading(const World& loaded, const World& current) {
  return std::max(loaded.revision(), current.revision()) + 1;
}

}  // namespace slotstore::internal
