#include "slotstore/tests/bench/caller_processes.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <stdexcept>
#include <thread>

#include "slotstore/tests/bench/empty_call.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/bench/stores.h"
#include "slotstore/tests/bench/tarantool.h"

namespace slotstore::bench {

CallerProcesses::CallerProcesses(size_t callers, size_t objects, Work work,
                                 const std::string& server) {
  const std::string path = files_ / "counters";
  test::WriteFile(path, std::string(callers * sizeof(Counter), '\0'));
  counters_ = Map(path);
  for (size_t number = 0; number < callers; ++number) {
    const test::Process& process = processes_.emplace_back(
        test::Words{"/proc/self/exe", "--be-caller", path, std::to_string(number),
                    std::to_string(objects), work == Work::kGet ? "get" : "update", server});
    if (!test::Eventually([&] { return counters_[number].calls > 0; }))
      throw std::runtime_error("a caller did not start: " + process.err());
    process.Signal(SIGSTOP);
  }
}

CallerProcesses::~CallerProcesses() { munmap(counters_, processes_.size() * sizeof(Counter)); }

double CallerProcesses::Rate(double seconds) {
  Signal(SIGCONT);
  // Until they are all under way.
  std::this_thread::sleep_for(std::chrono::milliseconds(30));
  const uint64_t before = Calls();
  const double passed = Seconds(
      [&] { return std::this_thread::sleep_for(std::chrono::duration<double>(seconds)), 0; });
  const uint64_t calls = Calls() - before;
  Signal(SIGSTOP);
  for (test::Process& process : processes_) {
    if (!process.Running()) throw std::runtime_error("a caller failed: " + process.err());
  }
  return static_cast<double>(calls) / passed;
}

void CallerProcesses::BeCaller(const std::vector<std::string>& arguments) {
  const size_t number = std::stoul(arguments.at(1));
  std::atomic<uint64_t>& calls = Map(arguments.at(0))[number].calls;
  const std::string& server = arguments.at(4);
  if (server.starts_with("empty:")) {
    for (const auto call = EmptyCaller(test::Loopback(test::PortOf(server)), true);; ++calls)
      call();
  }
  // A call may be stopped half-way for as long as the other rows take.
  const std::unique_ptr<Store> store =
      server.starts_with("redis:") ? RedisStore(test::PortOf(server), /*pipelined=*/true)
      : server.starts_with("tarantool:")
          ? TarantoolStore(test::PortOf(server), /*pipelined=*/true)
          : OurStore(Client(server, {.timeout = std::chrono::hours(1)}));
  const bool reads = arguments.at(3) == "get";
  for (Workload work(std::stoul(arguments.at(2)), 1, 7919 * (number + 1));; ++calls)
    reads ? work.Get(*store) : work.Update(*store);
}

CallerProcesses::Counter* CallerProcesses::Map(const std::string& path) {
  const int file = open(path.c_str(), O_RDWR | O_CLOEXEC);
  if (file < 0) throw std::runtime_error("cannot open " + path);
  void* const mapped =
      mmap(nullptr, std::filesystem::file_size(path), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  close(file);
  if (mapped == MAP_FAILED) throw std::runtime_error("cannot map " + path);
  return static_cast<Counter*>(mapped);
}

void CallerProcesses::Signal(int signal) const {
  for (const test::Process& process : processes_) process.Signal(signal);
}

uint64_t CallerProcesses::Calls() const {
  uint64_t calls = 0;
  for (size_t number = 0; number < processes_.size(); ++number) calls += counters_[number].calls;
  return calls;
}

}  // namespace slotstore::bench
