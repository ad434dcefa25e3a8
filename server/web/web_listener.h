#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/access/certificates.h"
#include "slotstore/server/api/service.h"
#include "slotstore/server/web/protocol/site_policy.h"

namespace slotstore::internal {

struct WebOptions {
  std::string listen;  // as the flag spells it; empty if there is no web port
  std::vector<Url> origins;
  std::optional<Url> advertise;
  bool serves_explorer = true;
  // Of connections whose caller is not known yet.
  size_t anonymous_per_address = 100;
  std::chrono::seconds sign_in_time{10};
  // For which a socket may answer no ping, or take none of what it is sent.
  std::chrono::seconds silence_time{20};
};

// The web port: unary calls over HTTP, and WebSockets.
class WebListener {
 public:
  // `address` is `options.listen` as a number. The connections are dealt out among so many
  // event loops. It accepts nobody until Serve. `tls` outlives it.
  static absl::StatusOr<std::unique_ptr<WebListener>> Start(const Address& address,
                                                            const WebOptions& options,
                                                            const PortTls& tls, size_t loops);
  // Closes the connections and waits for every call to end. Stop the engine first, or parked
  // replies would hold it up.
  ~WebListener();

  const Address& address() const;
  // Where browsers reach it; empty if that is not known.
  std::string url() const;

  // The service outlives the listener.
  void Serve(Service& service);
  // Tells the sockets that the server is stopping, and refuses new connections.
  void BeginStopping();
  // Runs the task once each of the network's threads has got through what was waiting for it.
  void Probe(Task task);

 private:
  class Impl;
  explicit WebListener(std::unique_ptr<Impl> impl);

  const std::unique_ptr<Impl> impl_;
};

}  // namespace slotstore::internal
