// The side of a transfer that takes the objects in. docs/design.md describes the protocol.
#pragma once

#include <stop_token>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/savegame/savegame.h"
#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/api/requests/requests.h"

namespace slotstore::internal {

// Makes one step on the target world, here or on the primary that has it, and waits until that is
// committed. A check fails with the reason why the world would refuse the objects. Any other step
// that fails may or may not have been made, and can be made again.
absl::StatusOr<IncomingTransfer> Deliver(const Backend& backend, DeliverRequest::Step step,
                                         const OutgoingTransfer& transfer, std::stop_token ended);

// The same for a step that another server sends. `first` is used up.
absl::Status ServeDelivery(Requests& requests, DeliverRequest& first, MessageStream& stream);

// Converts the objects of a transfer to the types that the world has now.
absl::Status MigrateTransferred(Engine& engine, const World& world, bool returning,
                                Savegame& objects);

}  // namespace slotstore::internal
