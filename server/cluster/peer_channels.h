#pragma once

#include <map>
#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/replication.pb.h"

namespace grpc {
class Channel;
}

namespace slotstore::internal {

// A server's connections to the primaries of other groups, for the steps of transfers. Thread-safe.
class PeerChannels {
 public:
  // `security` outlives it.
  explicit PeerChannels(const Security& security) : security_(security) {}

  // As ClusterControl::Deliver.
  absl::StatusOr<IncomingTransfer> Deliver(const std::string& address, DeliverRequest::Step step,
                                           const OutgoingTransfer& transfer);

 private:
  std::shared_ptr<grpc::Channel> ChannelTo(const std::string& address);

  const Security& security_;
  Mutex mutex_;
  std::map<std::string, std::shared_ptr<grpc::Channel>> channels_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
