#include "slotstore/server/api/calls/scan_calls.h"

#include <malloc.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/server/maintenance/maintenance.h"

namespace slotstore::internal {
namespace {

struct DigestJob {
  // One part at a time, so that the world's other scans get their turns.
  static void Continue(std::unique_ptr<DigestJob> job) {
    const std::shared_ptr<Strand> queue = job->queue;
    queue->Post([job = std::move(job)]() mutable {
      Engine& engine = job->requests.engine();
      if (engine.journal().stopping()) return job->done(engine.journal().CheckWritable());
      if (job->requests.ended().stop_requested()) return job->done(CallEnded());
      absl::Status read;
      const absl::Status allowed = job->requests.Work([&] {
        const absl::StatusOr<v1::Change> part = job->snapshot->Next();
        read = part.status();
        if (part.ok()) job->digest.Add(*part);
      });
      if (read.Update(allowed); !read.ok()) return job->done(read);
      if (!job->snapshot->done()) return Continue(std::move(job));
      job->response.set_digest(job->digest.ToString());
      job->done(absl::OkStatus());
    });
  }

  Requests& requests;
  v1::DigestResponse& response;
  Done done;
  std::shared_ptr<Strand> queue;
  std::unique_ptr<Snapshot> snapshot;
  Digest digest;
};

// From the world's compaction queue.
void CompactNow(Requests& requests, HostedWorld& world, const v1::CompactRequest& request,
                v1::CompactResponse& response, Done done) {
  Engine& engine = requests.engine();
  const absl::Status allowed = requests.Work([&] {
    response.set_reclaimed_bytes(
        CompactWorld(engine, world, Compaction::kEverything, requests.ended()));
  });
  if (!allowed.ok()) return done(allowed);
  if (response.reclaimed_bytes() == 0) engine.metrics().compactions.Increment();
  malloc_trim(0);
  // What the world holds by now tells of the writes that came meanwhile.
  const auto measure = [&response](HostedWorld& hosted) {
    response.set_memory_bytes(hosted.world().memory_bytes());
    return absl::OkStatus();
  };
  requests.Read(Right::kAdmin, Scope::Of(request), measure, std::move(done));
}

}  // namespace

void Serve(Requests& requests, const v1::DigestRequest& request, v1::DigestResponse& response,
           Done done) {
  auto job = std::make_unique<DigestJob>(DigestJob{requests, response, std::move(done)});
  const auto begin = [job = job.get()](HostedWorld& hosted) {
    hosted.FillHeader(*job->response.mutable_header());

    job->queue = job->requests.engine().queues().For(hosted.name(), WorldQueues::Purpose::kScans);
    job->snapshot = hosted.BeginSnapshot({});
    return absl::OkStatus();
  };
  requests.Read(Right::kRead, Scope::Of(request), begin,
                [job = std::move(job)](absl::Status status) mutable {
                  if (!status.ok()) return job->done(std::move(status));
                  DigestJob::Continue(std::move(job));
                });
}

void Serve(Requests& requests, const v1::CompactRequest& request, v1::CompactResponse& response,
           Done done) {
  const auto world = std::make_shared<WorldPtr>();
  const auto find = [world](HostedWorld& hosted) {
    *world = hosted.shared_from_this();
    return absl::OkStatus();
  };
  auto compact = [&requests, &request, &response, world,
                  done = std::move(done)](const absl::Status& found) mutable {
    if (!found.ok()) return done(found);
    requests.engine()
        .queues()
        .For((*world)->name(), WorldQueues::Purpose::kCompaction)
        ->Post([&requests, &request, &response, world, done = std::move(done)]() mutable {
          CompactNow(requests, **world, request, response, std::move(done));
        });
  };
  requests.Read(Right::kAdmin, Scope::Of(request), find, std::move(compact));
}

}  // namespace slotstore::internal
