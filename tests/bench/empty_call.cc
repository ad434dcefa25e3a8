#include "slotstore/tests/bench/empty_call.h"

#include <iostream>
#include <stdexcept>

#include <grpcpp/grpcpp.h>

#include "slotstore/proto/wire/channel.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::bench {
namespace {

using Service = v1::Store::WithAsyncMethod_DescribeServer<
    v1::Store::WithAsyncMethod_Exchange<v1::Store::Service>>;
using Step = std::function<void(bool ok)>;

// Awaits a call, and then begins another of its kind.
struct UnaryCall {
  UnaryCall(Service& service, grpc::ServerCompletionQueue& queue) {
    step = [this, &service, &queue](bool) {
      if (std::exchange(answered, true)) return delete this;
      writer.Finish({}, grpc::Status::OK, &step);
      new UnaryCall(service, queue);
    };
    service.RequestDescribeServer(&context, &request, &writer, &queue, &queue, &step);
  }
  grpc::ServerContext context;
  v1::DescribeServerRequest request;
  grpc::ServerAsyncResponseWriter<v1::DescribeServerResponse> writer{&context};
  bool answered = false;
  Step step;
};

// Serves one stream, and awaits the next once that has begun.
struct StreamCall {
  StreamCall(Service& service, grpc::ServerCompletionQueue& queue) {
    step = [this, &service, &queue](bool ok) {
      if (!ok) return;
      if (!next) next = std::make_unique<StreamCall>(service, queue);
      std::exchange(reading, !reading) ? stream.Write({}, &step) : stream.Read(&request, &step);
    };
    service.RequestExchange(&context, &stream, &queue, &queue, &step);
  }
  grpc::ServerContext context;
  v1::ExchangeRequest request;
  grpc::ServerAsyncReaderWriter<v1::ExchangeResponse, v1::ExchangeRequest> stream{&context};
  bool reading = false;
  std::unique_ptr<StreamCall> next;
  Step step;
};

}  // namespace

void ServeEmptyCalls() {
  Service service;
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
  builder.RegisterService(&service);
  const auto queue = builder.AddCompletionQueue();
  const auto server = builder.BuildAndStart();
  new UnaryCall(service, *queue);
  StreamCall stream(service, *queue);
  std::cout << port << '\n' << std::flush;
  void* tag = nullptr;
  for (bool ok = false; queue->Next(&tag, &ok);) (*static_cast<Step*>(tag))(ok);
  server->Shutdown();
  std::abort();
}

std::function<void()> EmptyCaller(const std::string& address, bool on_a_stream) {
  struct Caller {
    std::unique_ptr<v1::Store::Stub> stub;
    grpc::ClientContext context;
    std::unique_ptr<grpc::ClientReaderWriter<v1::ExchangeRequest, v1::ExchangeResponse>> stream;
  };
  const auto caller = std::make_shared<Caller>();
  caller->stub = v1::Store::NewStub(internal::OpenChannel(address));
  if (on_a_stream) caller->stream = caller->stub->Exchange(&caller->context);
  return [caller] {
    if (v1::ExchangeResponse reply; caller->stream) {
      if (!caller->stream->Write({}) || !caller->stream->Read(&reply))
        throw std::runtime_error("the stream broke");
      return;
    }
    grpc::ClientContext context;
    v1::DescribeServerResponse response;
    if (!caller->stub->DescribeServer(&context, {}, &response).ok())
      throw std::runtime_error("the call failed");
  };
}

}  // namespace slotstore::bench
