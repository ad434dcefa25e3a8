#include "slotstore/server/streams/unary_call.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

class UnaryCall final : public Reactor {
 public:
  UnaryCall(const google::protobuf::Message& request, const google::protobuf::Message& response,
            UnaryHandler serve)
      : request_(request.New()), response_(response.New()), serve_(std::move(serve)) {}

 private:
  void OnStart() override { StartRead(); }
  void OnReadDone(bool ok) override {
    if (!ok) return Finish(Error(Reason::kInvalidRequest, "the call ended before its request"));
    if (const absl::Status status = Take(*request_); !status.ok()) return Finish(status);
    serve_(*request_, *response_, [this](const absl::Status& status) {
      status.ok() ? FinishWith(*response_) : Finish(status);
    });
  }

  const std::unique_ptr<google::protobuf::Message> request_;
  const std::unique_ptr<google::protobuf::Message> response_;
  const UnaryHandler serve_;
};

}  // namespace

std::shared_ptr<Reactor> NewUnaryCall(const google::protobuf::Message& request_prototype,
                                      const google::protobuf::Message& response_prototype,
                                      UnaryHandler serve) {
  return std::make_shared<UnaryCall>(request_prototype, response_prototype, std::move(serve));
}

}  // namespace slotstore::internal
