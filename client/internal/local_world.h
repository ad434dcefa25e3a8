#pragma once

#include <memory>
#include <string>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/read/read.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/worlds.pb.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// What stands in for the server behind Client::Local: one world, answering the same requests.
// Thread-safe.
class LocalWorld {
 public:
  LocalWorld();

  template <typename Request, typename Response>
  absl::Status Call(const Request& request, Response& response) {
    if constexpr (requires { Answer(*world_, request, response); }) {
      const MutexLock lock(mutex_);
      SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
      return Answer(*world_, request, response);
    } else {
      return NeedsServer();
    }
  }
  absl::Status Call(const v1::ExchangeRequest& request, v1::ExchangeResponse& response);
  // A local session lasts until it is closed.
  absl::Status Call(const v1::KeepAliveRequest& request, v1::KeepAliveResponse& response);
  absl::Status Call(const v1::DigestRequest& request, v1::DigestResponse& response);
  absl::Status Call(const v1::CompactRequest& request, v1::CompactResponse& response);
  absl::Status Save(const v1::SaveRequest& request, v1::Header& header, const ByteSink& sink);
  absl::Status Load(const v1::LoadRequest& request, ByteSource source, v1::LoadResponse& response);

  static absl::Status NeedsServer();

 private:
  // These need mutex_.
  // Destroys what has expired, and gives the header for a call that may go ahead.
  absl::Status Admit(const std::string& world, uint64_t history_id, v1::Header& header);
  template <typename Request>
  absl::Status Admit(const Request& request, v1::Header& header) {
    return Admit(request.world(), request.history_id(), header);
  }
  void FillHeader(v1::Header& header) const;
  absl::Status CommitNow(v1::CommitRequest request, v1::CommitResponse& response);
  size_t Compact(Compaction level);

  Mutex mutex_;
  std::unique_ptr<World> world_ = std::make_unique<World>();
  Ancestry ancestry_;
  uint64_t next_compaction_revision_ = 0;
};

}  // namespace slotstore::internal
