// Savegames: one revision of a world as a self-contained stream of bytes, in either format.
// docs/reference/savegame-format.md describes both.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/internal/savegame.pb.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

// The latest format version.
inline constexpr uint32_t kSavegameVersion = 2;

using ByteSink = std::function<absl::Status(std::string_view bytes)>;
// The next bytes; empty at the end.
using ByteSource = std::function<absl::StatusOr<std::string>()>;

// Writes `snapshot`, which was made for Purpose::kSavegame.
absl::Status WriteSavegame(v1::SaveRequest::Format format, SaveHeader header, Snapshot& snapshot,
                           const ByteSink& sink);
// A binary savegame of a world that nobody writes meanwhile.
absl::StatusOr<std::string> SavegameBytes(SaveHeader header, const World& world);

struct Savegame {
  uint64_t objects() const;

  // Its history id says whose handles the file's are. A JSON file that was edited, or has no
  // checksum to tell, may have any object under any handle, so there the id comes from the content.
  SaveHeader header;
  std::unique_ptr<World> world;
  uint64_t stated_history_id = 0;  // as written in the file
};

// DAMAGED_FILE or UNSUPPORTED_VERSION if it is not a whole savegame that this release can read.
// LIMIT_EXCEEDED if the world would take more than `max_memory_bytes`. The source's own errors
// come through as they are.
absl::StatusOr<Savegame> ReadSavegame(ByteSource source, size_t max_memory_bytes = SIZE_MAX);

// Reads no further than the header, and so checks nothing after it.
absl::StatusOr<SaveHeader> ReadSaveHeader(ByteSource source);
// A source that gives these bytes.
ByteSource SourceOf(std::string bytes);

// WORLD_NOT_EMPTY if `mode` asks for an empty world and this one is not.
absl::Status CheckLoadable(const World& world, v1::LoadRequest::Mode mode);
// The revision at which `loaded` replaces `current`: above both, so that no guard sees one twice.
uint64_t RevisionAfterLoading(const World& loaded, const World& current);

}  // namespace slotstore::internal
