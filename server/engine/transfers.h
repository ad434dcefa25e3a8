// Saves and loads. Unlike Requests these wait, for the disk and for their peer, so each needs a
// thread of its own.
#pragma once

#include <functional>

#include <absl/status/status.h>

#include "slotstore/core/savegame/savegame.h"
#include "slotstore/server/engine/caller.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

absl::Status Save(Engine& engine, const v1::SaveRequest& request,
                  const std::function<absl::Status(const v1::SaveResponse&)>& send,
                  const Caller& caller = Anyone());

// `request` has the options, and `source` all of the file.
absl::Status Load(Engine& engine, const v1::LoadRequest& request, ByteSource source,
                  const std::function<absl::Status(const v1::LoadResponse&)>& send,
                  const Caller& caller = Anyone());

}  // namespace slotstore::internal
