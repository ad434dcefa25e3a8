#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include "slotstore/server/runtime/poller.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

// What a completion queue's tags point to.
using Completion = std::function<void(bool ok)>;

// A call as gRPC hands it over. Its reactions run on the poller's threads.
class Call final : public Transport {
 public:
  void Attach(Reactor& reactor) override { reactor_ = &reactor; }
  void Started() override { ended(true); }
  void Read() override { stream.Read(&incoming_, &read_done_); }
  size_t incoming_bytes() const override { return incoming_.Length(); }
  absl::Status Parse(google::protobuf::Message& message) override;
  void Write(std::string encoded) override;
  void Write(const google::protobuf::Message& measured) override;
  bool takes_any_size() const override { return false; }
  void Finish(const absl::Status& status) override;
  void FinishWith(const google::protobuf::Message& last_message) override;
  void Cancel() override { context.TryCancel(); }
  void ExpectLongWork() override { poller->HandOver(); }

  std::shared_ptr<void> alive;  // the listener does not stop while a copy exists
  grpc::ServerContext context;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> stream{&context};
  Poller* poller = nullptr;
  Quota::Place health_place;
  // gRPC may report the call's end before its reactor has started. The second of the two tells it.
  Completion ended = [this](bool) {
    if (met_.exchange(true)) reactor_->Ended(context.IsCancelled());
  };

 private:
  Reactor* reactor_ = nullptr;
  std::atomic<bool> met_ = false;
  grpc::ByteBuffer incoming_;
  Completion read_done_ = [this](bool ok) { reactor_->ReadDone(ok); };
  Completion write_done_ = [this](bool ok) { reactor_->WriteDone(ok); };
  Completion finished_ = [this](bool) { reactor_->Finished(); };
};

// The reactors of a server's methods, by their full names.
using Routes = std::map<std::string, std::function<std::shared_ptr<Reactor>(Call&)>>;

}  // namespace slotstore::internal
