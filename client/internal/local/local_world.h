#pragma once

#include <memory>
#include <string>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/hosting/world_instance.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/read/query_answer.h"
#include "slotstore/core/world/read/read.h"
#include "slotstore/core/world/views/live_views.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore::internal {

class LocalWatch;

// What stands in for the server behind Client::Local: one world, answering the same requests.
// Thread-safe.
class LocalWorld {
 public:
  LocalWorld();

  template <typename Request, typename Response>
  absl::Status Call(const Request& request, Response& response) {
    if constexpr (requires(const World& world) { Answer(world, request, response, Access()); }) {
      const MutexLock lock(mutex_);
      SLOTSTORE_RETURN_IF_ERROR(Admit(request, *response.mutable_header()));
      return Answer(instance_.world(), request, response, Access::Full());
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

  // A watch is told of every change from the first of these calls to the second.
  void Add(LocalWatch& watch);
  void Remove(LocalWatch& watch);
  // Runs `read` with the world to itself, once what has expired is gone.
  absl::Status Read(const std::string& world,
                    absl::FunctionRef<absl::Status(const WorldInstance&, LiveViews&)> read);

  static absl::Status NeedsServer();

 private:
  // Destroys what has expired, and gives the header for a call that may go ahead.
  absl::Status Admit(const std::string& world, uint64_t history_id, v1::Header& header)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  template <typename Request>
  absl::Status Admit(const Request& request, v1::Header& header)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return Admit(request.world(), request.history_id(), header);
  }
  // Uses up the request.
  absl::Status CommitNow(v1::CommitRequest& request, CommitContext context,
                         v1::CommitResponse& response) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  size_t Compact(Compaction level) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_{LockRank::kJob};
  WorldInstance instance_ ABSL_GUARDED_BY(mutex_);
  LiveViews views_ ABSL_GUARDED_BY(mutex_){/*random=*/0};
  std::vector<LocalWatch*> watches_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_compaction_revision_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace slotstore::internal
