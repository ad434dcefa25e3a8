#include <malloc.h>
#include <sys/resource.h>

#include <csignal>
#include <iostream>
#include <optional>
#include <thread>

#include <absl/cleanup/cleanup.h>
#include <absl/synchronization/mutex.h>
#include <absl/synchronization/notification.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/server/api/calls/transfer.h"
#include "slotstore/server/cluster/identity.h"
#include "slotstore/server/grpc/listener.h"
#include "slotstore/server/main/commands.h"
#include "slotstore/server/main/listening_address.h"
#include "slotstore/server/main/logging.h"
#include "slotstore/server/main/protection.h"
#include "slotstore/server/main/sampling.h"
#include "slotstore/server/maintenance/maintenance.h"
#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/runtime/log.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/server/web/metrics_listener.h"

namespace slotstore::internal {
namespace {

// gRPC's threads pass one epoll set among them, so a second one costs more than it gains on few
// cores.
constexpr size_t kCoresPerGrpcThread = 8;
constexpr size_t kCoresPerWebThread = 2;
constexpr int kMappedAllocationBytes = limits::kMiB;
constexpr auto kExitGrace = std::chrono::milliseconds(500);

void SetUpProcess(const Flags& flags) {
  SetUpLogging(flags);
  // Debian's Abseil checks lock order even in release builds, and gRPC locks through it.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Left to itself, malloc raises this as large batches pass, and then keeps their memory.
  mallopt(M_MMAP_THRESHOLD, kMappedAllocationBytes);
  mallopt(M_TRIM_THRESHOLD, kMappedAllocationBytes);
  // The usual soft limit of 1,024 files is far fewer than our clients.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  // A closed pipe and a file size limit should be errors that we report, not signals that kill.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

// Threads inherit the mask, so it is set before any of them starts.
sigset_t MaskSignals(int how, std::initializer_list<int> numbers = {SIGTERM, SIGINT, SIGHUP}) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : numbers) sigaddset(&signals, number);
  pthread_sigmask(how, &signals, nullptr);
  return signals;
}

absl::StatusOr<Address> ListeningAddress(std::string_view flag, const std::string& text) {
  SLOTSTORE_ASSIGN_OR_RETURN(const Address address, Address::Parse(text));
  absl::StatusOr<Address> resolved = ResolveForListening(address);
  if (!resolved.ok()) return WithContext(resolved.status(), flag);
  return resolved;
}

void AwaitStop(const sigset_t& signals, Protection& protection) {
  for (int received = 0; received != SIGTERM && received != SIGINT;) {
    received = sigwaitinfo(&signals, nullptr);
    if (received == SIGHUP) protection.Reload();
  }
}

// Once the data is safe nothing is worth waiting for, and gRPC would wait long for a frozen peer.
void ExitSoon(int exit_code) {
  std::thread([exit_code] {
    std::this_thread::sleep_for(kExitGrace);
    std::_Exit(exit_code);
  }).detach();
}

// What exists from before the recovery, so that health checks are answered during it.
struct Front {
  Protection protection;
  SystemRuntime runtime;
  std::unique_ptr<Listener> listener;
  std::unique_ptr<Listener> health;  // null without a health port
  std::unique_ptr<WebListener> web;  // null without a web port
  ClusterOptions cluster;
  std::string member_id;
};

absl::Status Run(const Flags& flags, Engine& engine, Front& front, Address grpc_address,
                 Address metrics_address) {
  const sigset_t signals = MaskSignals(SIG_BLOCK);
  engine.log_writer().StartThread();
  std::optional<Snapshotter> snapshotter;
  if (engine.log_writer().data() != nullptr) snapshotter.emplace(engine);
  Maintenance maintenance(engine);
  Follower follower(engine, front.protection.towards_peers());
  std::unique_ptr<Cluster> cluster;
  std::atomic<Cluster*> joined = nullptr;

  Exporter exporter(engine.metrics(), [&] {
    Sample sample = TakeSample(engine, follower, joined);
    front.protection.AddTo(sample);
    return sample;
  });
  SLOTSTORE_ASSIGN_OR_RETURN(
      const auto metrics, MetricsListener::Start({metrics_address, front.protection.metrics_tls(),
                                                  front.protection.metrics_token(),
                                                  [&] { return exporter.Scrape(); }}));
  // Only once nothing can fail any more, since it may take over at once.
  if (!front.cluster.etcd.empty()) {
    cluster = std::make_unique<Cluster>(
        front.cluster,
        Cluster::Credentials{front.member_id, front.protection.towards_etcd(),
                             front.protection.towards_peers()},
        engine, follower);
  }
  joined = cluster.get();
  Authenticator authenticator(front.protection.callers(), front.runtime, engine.metrics());
  const Backend backend{engine, follower, authenticator, cluster.get(), flags.slow_call};
  const std::jthread transfer_recovery([&](const std::stop_token& stop) {
    absl::Notification stopped;
    const std::stop_callback notify(stop, [&] { stopped.Notify(); });
    TransferRecovery recovery(backend);
    while (!stopped.WaitForNotificationWithTimeout(absl::FromChrono(TransferRecovery::kInterval)))
      recovery.RunRound();
  });
  Service service(backend);
  // Their calls use all of the above, so they go first.
  const std::unique_ptr<WebListener> web = std::move(front.web);
  const std::unique_ptr<Listener> listener = std::move(front.listener);
  const std::unique_ptr<Listener> health = std::move(front.health);
  listener->Serve(service);
  if (health) health->Serve(service);
  if (web) web->Serve(service);
  const Reaper reaper(engine, [&](Task task) {
    if (!web) return listener->Probe(std::move(task));
    listener->Probe([&web, task = std::move(task)]() mutable { web->Probe(std::move(task)); });
  });

  grpc_address.port = listener->port();
  metrics_address.port = metrics->port();
  std::cout << "ready grpc=" << grpc_address.ToString() << " metrics=" << metrics_address.ToString()
            << (web ? " web=" + web->address().ToString() : "") << "\n"
            << std::flush;

  AwaitStop(signals, front.protection);
  Log(LogLevel::kInfo, "stopping");
  listener->BeginStopping();
  if (health) health->BeginStopping();
  if (cluster) cluster->member().Leave();
  if (web) web->BeginStopping();
  follower.Stop();
  snapshotter.reset();
  engine.Stop();
  absl::Status closed = engine.log_writer().Close();
  ExitSoon(closed.ok() ? 0 : 1);
  return closed;
}

}  // namespace

absl::Status Serve(const Flags& flags) {
  SetUpProcess(flags);
  SLOTSTORE_ASSIGN_OR_RETURN(const Address grpc_address,
                             ListeningAddress("--listen", flags.listen));
  SLOTSTORE_ASSIGN_OR_RETURN(const Address metrics_address,
                             ListeningAddress("--metrics-listen", flags.metrics_listen));
  if (grpc_address.port != 0 && grpc_address.ToString() == metrics_address.ToString()) {
    return Error(Reason::kIoError, "--listen and --metrics-listen are both ", flags.listen);
  }
  std::optional<Address> web_address;
  if (!flags.web.listen.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(web_address, ListeningAddress("--web-listen", flags.web.listen));
  }
  MaskSignals(SIG_BLOCK);
  Front front{Protection(flags)};
  SLOTSTORE_RETURN_IF_ERROR(front.protection.SetUp(grpc_address, metrics_address, web_address));
  const auto threads_for = [&](size_t cores_each) {
    if (flags.network_threads != 0) return flags.network_threads;
    return std::max<size_t>(std::thread::hardware_concurrency() / cores_each, 1);
  };
  SLOTSTORE_ASSIGN_OR_RETURN(
      front.listener,
      Listener::Start({grpc_address.ToString(), CredentialsFor(front.protection.grpc_tls()),
                       threads_for(kCoresPerGrpcThread)},
                      front.runtime.services()));
  if (flags.health_listen != "off") {
    SLOTSTORE_ASSIGN_OR_RETURN(Address address,
                               ListeningAddress("--health-listen", flags.health_listen));
    SLOTSTORE_ASSIGN_OR_RETURN(front.health,
                               Listener::Start({.address = address.ToString(), .health_only = true},
                                               front.runtime.services()));
    address.port = front.health->port();
    Log(LogLevel::kInfo, "answering health checks on {}", address.ToString());
  }
  if (web_address) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        front.web, WebListener::Start(*web_address, flags.web, front.protection.web_tls(),
                                      threads_for(kCoresPerWebThread)));
  }
  // A recovery may be cut short at any point.
  MaskSignals(SIG_UNBLOCK, {SIGTERM, SIGINT});

  std::unique_ptr<Directory> directory;
  if (flags.data_dir.empty()) {
    Log(LogLevel::kWarning,
        "data is in memory only, and is lost when this process ends; --data-dir keeps it");
  } else {
    SLOTSTORE_ASSIGN_OR_RETURN(directory, OpenDirectory(flags.data_dir, DirectoryAccess::kOwn));
  }

  EngineOptions options = flags.engine;
  front.cluster = flags.cluster;
  if (front.web) front.cluster.web_url = front.web->url();
  if (!options.group.empty()) {
    std::string& advertise = front.cluster.advertise;
    if (advertise.empty())
      advertise = Address{Address::Parse(flags.listen)->host, front.listener->port()}.ToString();
    if (options.name.empty()) options.name = advertise;
  }
  Metrics metrics;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto engine,
                             Engine::Open(options, directory.get(), metrics, front.runtime));
  const absl::Cleanup outlive_tasks = [&] { front.runtime.WaitUntilIdle(); };
  if (!options.group.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(front.member_id, MemberIdOf(*directory, options.group));
  }
  malloc_trim(0);
  return Run(flags, *engine, front, grpc_address, metrics_address);
}

}  // namespace slotstore::internal
