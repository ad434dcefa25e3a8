// Client::Save and Client::Load: the files, and the streams that carry them.
#include <algorithm>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/client/internal/local_world.h"
#include "slotstore/client/internal/request_fields.h"
#include "slotstore/client/internal/retry_errors.h"
#include "slotstore/proto/wire/watchdog.h"

namespace slotstore {
namespace {

using internal::Attempt;
using internal::Error;
using internal::Watchdog;

absl::Status Download(Attempt& attempt, const v1::SaveRequest& request, const Progress& progress,
                      internal::ReplacementFile& file, v1::Header& header) {
  internal::OpenCalls::Context context(attempt.server.calls());
  Watchdog watchdog(context, attempt.deadline);
  const auto stream = attempt.server.stub().Save(&context, request);
  absl::Status status = file.Restart();
  for (v1::SaveResponse response; status.ok() && stream->Read(&response); watchdog.NoteProgress()) {
    header = response.header();
    status = file.Append(response.data());
    if (progress) progress(response.objects_saved(), response.objects_total());
  }
  if (!status.ok()) context.TryCancel();
  status.Update(watchdog.Explain(stream->Finish()));
  return status;
}

absl::Status Upload(Attempt& attempt, v1::LoadRequest request, const internal::ByteSource& source,
                    v1::LoadResponse& result) {
  internal::OpenCalls::Context context(attempt.server.calls());
  Watchdog watchdog(context, attempt.deadline);
  const auto stream = attempt.server.stub().Load(&context);
  absl::Status status;
  for (; stream->Write(request); watchdog.NoteProgress()) {
    absl::StatusOr<std::string> data = source();
    status = data.status();
    if (!data.ok() || data->empty()) break;
    request.Clear();
    request.set_data(*std::move(data));
  }
  if (!status.ok()) context.TryCancel();
  stream->WritesDone();
  result.Clear();
  for (v1::LoadResponse response; stream->Read(&response); watchdog.NoteProgress())
    result.MergeFrom(response);
  status.Update(watchdog.Explain(stream->Finish()));
  return status;
}

}  // namespace

absl::StatusOr<uint64_t> Client::Save(const std::string& path, const SaveOptions& options) const {
  v1::SaveRequest request;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  request.set_format(options.format == SaveFormat::kJson ? v1::SaveRequest::FORMAT_JSON
                                                         : v1::SaveRequest::FORMAT_BINARY);
  internal::ReplacementFile file(path);
  v1::Header header;
  if (local_) {
    SLOTSTORE_RETURN_IF_ERROR(file.Restart());
    SLOTSTORE_RETURN_IF_ERROR(
        local_->Save(request, header, [&](std::string_view bytes) { return file.Append(bytes); }));
  } else {
    SLOTSTORE_RETURN_IF_ERROR(connection_->Call(
        internal::CallKind::kRead, *memory_, options_.timeout, [&](Attempt& attempt) {
          return Download(attempt, request, options.progress, file, header);
        }));
  }
  Learn(header);
  SLOTSTORE_RETURN_IF_ERROR(file.Commit());
  return header.revision();
}

absl::StatusOr<LoadResult> Client::Load(const std::string& path, const LoadOptions& options) const {
  v1::LoadRequest request;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  if (!options.name_prefix.empty())
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("prefix of an object", options.name_prefix));
  request.set_mode(options.mode == LoadMode::kMerge      ? v1::LoadRequest::MODE_MERGE
                   : options.mode == LoadMode::kRollback ? v1::LoadRequest::MODE_ROLLBACK
                                                         : v1::LoadRequest::MODE_NEW);
  request.set_name_prefix(options.name_prefix);
  // A world that is missing or has no objects holds nothing that an old handle could reach.
  if (options.mode == LoadMode::kNew) request.clear_history_id();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  bool broke_off = false;
  const auto source = [&] {
    absl::StatusOr<std::string> data = file->Next();
    broke_off |= !data.ok() && file->offset() > 0;
    if (options.progress) options.progress(file->offset(), file->size());
    return data;
  };

  v1::LoadResponse response;
  absl::Status status;
  if (local_) {
    status = local_->Load(request, source, response);
  } else {
    uint64_t furthest = 0;
    const auto upload = [&](Attempt& attempt) {
      internal::MarkRetry(attempt, request);
      SLOTSTORE_RETURN_IF_ERROR(file->Rewind());
      const internal::Deadline before = attempt.deadline;
      absl::Status outcome = Upload(attempt, request, source, response);
      // Sending the same bytes again, only to be turned away, is no progress.
      if (file->offset() <= furthest) attempt.deadline = before;
      furthest = std::max<uint64_t>(furthest, file->offset());
      return outcome;
    };
    status = connection_->Call(internal::CallKind::kLoad, *memory_, options_.timeout, upload);
    // What was sent before the file failed may have been all of the savegame.
    if (broke_off && ReasonOf(status) == Reason::kIoError) status = internal::InDoubt(status);
  }
  const Reason reason = ReasonOf(status);
  if (reason == Reason::kDamagedFile || reason == Reason::kUnsupportedVersion)
    return internal::WithContext(status, internal::Quote(path));
  SLOTSTORE_RETURN_IF_ERROR(status);
  if (response.old_handles_size() != response.new_handles_size())
    return Error(Reason::kUnknown, "the server's reply lacks handles");

  if (options.mode == LoadMode::kMerge) SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.header()));
  // Whoever asks for a load knows that the world's old handles may be void. Nobody else does.
  if (!LearnOrRefuse(response.header()).ok()) StartHistory(response.header().history_id());
  LoadResult result{response.header().revision(), response.objects()};
  result.handle_pairs.reserve(response.old_handles_size());
  for (int i = 0; i < response.old_handles_size(); ++i) {
    result.handle_pairs.emplace_back(AnyHandle::FromBits(response.old_handles(i)),
                                     AnyHandle::FromBits(response.new_handles(i)));
  }
  return result;
}

}  // namespace slotstore
