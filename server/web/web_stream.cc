#include "slotstore/server/web/web_stream.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

std::unique_ptr<WebStream> StreamMaker::StreamOver(TcpSocket socket) {
  std::optional<Tls> latest = tls_.Get();
  if (!latest) return std::make_unique<WebStream>(std::move(socket), nullptr);
  if (!context_ || *latest != in_use_) {
    absl::StatusOr<Owned<SSL_CTX>> context = ServerContextFor(*latest);
    if (!context.ok()) {
      Log(LogLevel::kError, "closing a connection: {}", ErrorText(context.status()));
      return nullptr;
    }
    context_.emplace(context->release());
    in_use_ = *std::move(latest);
  }
  return std::make_unique<WebStream>(std::move(socket), &*context_);
}

}  // namespace slotstore::internal
