// Saves and loads. Unlike the other calls these wait, for the disk and for their peer, so each
// needs a thread of its own.
#pragma once

#include <algorithm>
#include <functional>

#include "slotstore/core/savegame/savegame.h"
#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

// When a save of the past counts as made, which is what its times to live count from.
inline uint64_t TimeOf(const v1::Moment& at, const v1::Past& past, const Runtime& runtime) {
  return at.has_unix_ms() ? std::min(at.unix_ms(), runtime.UnixMs()) : past.unix_ms();
}

absl::Status Save(Requests& requests, const v1::SaveRequest& request,
                  const std::function<absl::Status(const v1::SaveResponse&)>& send);

// `request` has the options, and `source` all of the file.
absl::Status Load(Requests& requests, const v1::LoadRequest& request, ByteSource source,
                  const std::function<absl::Status(const v1::LoadResponse&)>& send);

}  // namespace slotstore::internal
