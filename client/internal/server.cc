#include "slotstore/client/internal/server.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kIdleStreams = 64;

}  // namespace

Server::Server(std::string address, const Endpoint& endpoint, const Security& security)
    : address_(std::move(address)),
      channel_(endpoint.is_socket() ? NewSocketChannel(endpoint, security)
                                    : NewGrpcChannel(endpoint, security)) {}

absl::Status Server::Call(const google::protobuf::Message& request,
                          google::protobuf::Message& response, Deadline& deadline) {
  // Each method's request is named after it.
  std::string_view method = request.GetDescriptor()->name();
  method.remove_suffix(std::string_view("Request").size());
  const auto traffic =
      method == "KeepAlive" ? Channel::Traffic::kRenewals : Channel::Traffic::kCalls;
  return channel_->Open(method, traffic)->Call(request, response, deadline);
}

std::unique_ptr<ExchangeStream> Server::TakeIdleStream() {
  const MutexLock lock(mutex_);
  if (idle_.empty()) return nullptr;
  std::unique_ptr<ExchangeStream> stream = std::move(idle_.back());
  idle_.pop_back();
  return stream;
}

absl::Status Server::Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                              Deadline& deadline, const SendProgress& progress) {
  std::unique_ptr<ExchangeStream> stream = TakeIdleStream();
  while (stream && stream->lost()) stream = TakeIdleStream();
  if (!stream) stream = std::make_unique<ExchangeStream>(*channel_);
  const absl::Status status = stream->RoundTrip(request, response, deadline, progress);

  std::vector<std::unique_ptr<ExchangeStream>> discarded;
  MutexLock lock(mutex_);
  if (!stream->usable()) {
    // The others were most likely cut with it.
    if (ReasonOf(status) == Reason::kUnavailable) discarded.swap(idle_);
  } else if (idle_.size() < kIdleStreams) {
    idle_.push_back(std::move(stream));
  }
  lock.Unlock();
  return status;
}

}  // namespace slotstore::internal
