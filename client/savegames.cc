// Client::Save, Client::Load and Client::Transfer: the files, and the streams that carry objects.
#include <algorithm>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/request_fields.h"
#include "slotstore/client/internal/calls/retry_errors.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/client/internal/local/local_world.h"
#include "slotstore/client/internal/value_conversion.h"

namespace slotstore {
namespace {

using internal::Attempt;
using internal::Error;
using internal::Stream;

constexpr auto kBulk = internal::Channel::Traffic::kBulk;

absl::Status Upload(Attempt& attempt, v1::LoadRequest request, const internal::ByteSource& source,
                    v1::LoadResponse& result) {
  const std::unique_ptr<Stream> stream = attempt.server.channel().Open("Load", kBulk);
  stream->Write(request, /*last=*/false);
  request.Clear();
  result.Clear();
  for (bool uploading = true;; attempt.deadline.Restart()) {
    v1::LoadResponse response;
    const Stream::Event event = stream->Wait(response, attempt.deadline);
    if (event == Stream::Event::kEnded) return stream->outcome();
    if (event == Stream::Event::kTimedOut) return stream->Failure(event);
    result.MergeFrom(response);
    if (event != Stream::Event::kSent || !uploading) continue;
    SLOTSTORE_ASSIGN_OR_RETURN(*request.mutable_data(), source());
    uploading = !request.data().empty();
    uploading ? stream->Write(request, /*last=*/false) : stream->EndWrites();
  }
}

// For a request with `roots` and `stop_at`.
template <typename Request>
absl::Status SetReach(const std::vector<Target>& roots, const std::vector<std::string>& stop_at,
                      Request& request) {
  if (!roots.empty())
    SLOTSTORE_RETURN_IF_ERROR(internal::AddTargets(roots, *request.mutable_roots()));
  for (const std::string& pool : stop_at) {
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("pool", pool));
    request.add_stop_at(pool);
  }
  return absl::OkStatus();
}

absl::Status SetLabel(const SaveLabel& label, v1::SaveRequest& request) {
  if (label == SaveLabel()) return absl::OkStatus();
  if (!internal::IsUtf8(label.game_version) || !internal::IsUtf8(label.title))
    return Error(Reason::kInvalidValue, "a savegame's title and game version must be UTF-8");
  request.mutable_label()->set_game_version(label.game_version);
  request.mutable_label()->set_title(label.title);
  request.mutable_label()->set_thumbnail(label.thumbnail);
  return absl::OkStatus();
}

absl::Status SetLoadOptions(const LoadOptions& options, v1::LoadRequest& request) {
  if (!options.name_prefix.empty())
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("prefix of an object", options.name_prefix));
  request.set_mode(options.mode == LoadMode::kMerge      ? v1::LoadRequest::MODE_MERGE
                   : options.mode == LoadMode::kRollback ? v1::LoadRequest::MODE_ROLLBACK
                                                         : v1::LoadRequest::MODE_NEW);
  request.set_name_prefix(options.name_prefix);
  request.set_migrate(options.migrate);
  request.set_keep_expiry_times(options.keep_expiry_times);
  request.set_allow_duplicates(options.allow_duplicates);
  if (!options.migrate && !options.migrations.empty())
    return Error(Reason::kInvalidRequest, "only a load that migrates takes migrations");
  for (const auto& [pool, migration] : options.migrations) {
    // Those of a migration with a function are made before the file is sent.
    if (migration.convert) continue;
    for (v1::FieldChange& change : internal::ChangesOf(migration)) {
      change.set_old_path(internal::Concat(internal::Printable(pool), ".", change.old_path()));
      request.add_changes()->Swap(&change);
    }
  }
  return absl::OkStatus();
}

template <typename Response>
absl::StatusOr<std::vector<std::pair<AnyHandle, AnyHandle>>> HandlePairsOf(
    const Response& response) {
  if (response.old_handles_size() != response.new_handles_size())
    return Error(Reason::kUnknown, "the server's reply lacks handles");
  std::vector<std::pair<AnyHandle, AnyHandle>> pairs;
  pairs.reserve(response.old_handles_size());
  for (int i = 0; i < response.old_handles_size(); ++i) {
    pairs.emplace_back(AnyHandle::FromBits(response.old_handles(i)),
                       AnyHandle::FromBits(response.new_handles(i)));
  }
  return pairs;
}

absl::Status NamingFile(const absl::Status& status, const std::string& path) {
  const Reason reason = ReasonOf(status);
  const bool about_file = reason == Reason::kDamagedFile || reason == Reason::kUnsupportedVersion;
  return about_file ? internal::WithContext(status, internal::Quote(path)) : status;
}

}  // namespace

absl::StatusOr<SaveInfo> ReadSaveInfo(const std::string& path) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  const auto header = internal::ReadSaveHeader([&] { return file->Next(); });
  SLOTSTORE_RETURN_IF_ERROR(NamingFile(header.status(), path));
  const v1::SaveLabel& label = header->label();
  return SaveInfo{header->world(),
                  header->revision(),
                  header->saved_unix_ms(),
                  {label.game_version(), label.title(), label.thumbnail()}};
}

absl::StatusOr<v1::Header> Client::ReceiveSave(
    const v1::SaveRequest& request, const Progress& progress,
    const std::function<absl::Status()>& restart,
    const std::function<absl::Status(std::string_view)>& append) const {
  v1::Header header;
  const auto download = [&](Attempt& attempt) -> absl::Status {
    SLOTSTORE_RETURN_IF_ERROR(restart());
    const std::unique_ptr<Stream> stream = attempt.server.channel().Open("Save", kBulk);
    stream->Write(request, /*last=*/true);
    for (v1::SaveResponse response;; attempt.deadline.Restart()) {
      SLOTSTORE_ASSIGN_OR_RETURN(const bool more, stream->Read(response, attempt.deadline));
      if (!more) return absl::OkStatus();
      header = response.header();
      SLOTSTORE_RETURN_IF_ERROR(append(response.data()));
      if (progress) progress(response.objects_saved(), response.objects_total());
    }
  };
  if (local_) SLOTSTORE_RETURN_IF_ERROR(restart());
  SLOTSTORE_RETURN_IF_ERROR(
      local_ ? local_->Save(request, header, append)
             : connection_->Call(internal::CallKind::kRead, *memory_, options_.timeout, download));
  SLOTSTORE_RETURN_IF_ERROR(CheckMoment(header));
  Learn(header);
  return header;
}

absl::StatusOr<uint64_t> Client::Save(const std::string& path, const SaveOptions& options) const {
  v1::SaveRequest request;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  request.set_format(options.format == SaveFormat::kJson ? v1::SaveRequest::FORMAT_JSON
                                                         : v1::SaveRequest::FORMAT_BINARY);
  SLOTSTORE_RETURN_IF_ERROR(SetLabel(options.label, request));
  SLOTSTORE_RETURN_IF_ERROR(SetReach(options.roots, options.stop_at, request));
  internal::ReplacementFile file(path);
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Header header,
                             ReceiveSave(
                                 request, options.progress, [&] { return file.Restart(); },
                                 [&](std::string_view bytes) { return file.Append(bytes); }));
  SLOTSTORE_RETURN_IF_ERROR(file.Commit());
  return header.revision();
}

absl::StatusOr<LoadResult> Client::Load(const std::string& path, const LoadOptions& options) const {
  v1::LoadRequest request;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  SLOTSTORE_RETURN_IF_ERROR(SetLoadOptions(options, request));
  // A world that is missing or has no objects holds nothing that an old handle could reach.
  if (options.mode == LoadMode::kNew) request.clear_history_id();
  SLOTSTORE_ASSIGN_OR_RETURN(auto file, internal::InputFile::Open(path));
  const auto has_function = [](const auto& each) { return static_cast<bool>(each.second.convert); };
  if (std::ranges::any_of(options.migrations, has_function)) {
    absl::StatusOr<std::string> converted =
        internal::ConvertSavegame([&] { return file->Next(); }, options.migrations, Apart());
    SLOTSTORE_RETURN_IF_ERROR(NamingFile(converted.status(), path));
    file = internal::InputFile::FromBytes(path, *std::move(converted));
  }
  absl::StatusOr<LoadResult> result = SendLoad(std::move(request), *file, options.progress);
  SLOTSTORE_RETURN_IF_ERROR(NamingFile(result.status(), path));
  return result;
}

absl::StatusOr<Client> Client::CopyWorld(std::string new_world) const {
  if (local_) return internal::LocalWorld::NeedsServer();
  Client copy = InWorld(std::move(new_world));
  v1::SaveRequest save;
  v1::LoadRequest load;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, save));
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(copy, 0, load));
  load.clear_history_id();
  load.set_must_create(true);
  std::string bytes;
  const auto restart = [&] { return bytes.clear(), absl::OkStatus(); };
  const auto append = [&](std::string_view more) { return bytes.append(more), absl::OkStatus(); };
  SLOTSTORE_RETURN_IF_ERROR(ReceiveSave(save, {}, restart, append).status());
  SLOTSTORE_RETURN_IF_ERROR(
      copy.SendLoad(std::move(load), *internal::InputFile::FromBytes("", std::move(bytes)), {})
          .status());
  return copy;
}

absl::StatusOr<LoadResult> Client::SendLoad(v1::LoadRequest request, internal::InputFile& file,
                                            const Progress& progress) const {
  bool broke_off = false;
  const auto source = [&] {
    absl::StatusOr<std::string> data = file.Next();
    broke_off |= !data.ok() && file.offset() > 0;
    if (progress) progress(file.offset(), file.size());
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
      SLOTSTORE_RETURN_IF_ERROR(file.Rewind());
      const internal::Deadline before = attempt.deadline;
      absl::Status outcome = Upload(attempt, request, source, response);
      // Sending the same bytes again, only to be turned away, is no progress.
      if (file.offset() <= furthest) attempt.deadline = before;
      furthest = std::max<uint64_t>(furthest, file.offset());
      return outcome;
    };
    status = connection_->Call(internal::CallKind::kLoad, *memory_, options_.timeout, upload);
    // What was sent before the file failed may have been all of the savegame.
    if (broke_off && ReasonOf(status) == Reason::kIoError) status = internal::InDoubt(status);
  }
  SLOTSTORE_RETURN_IF_ERROR(status);
  LoadResult result{response.header().revision(), response.objects()};
  SLOTSTORE_ASSIGN_OR_RETURN(result.handle_pairs, HandlePairsOf(response));
  for (const std::string& warning : response.warnings()) Warn(warning);

  if (request.mode() == v1::LoadRequest::MODE_MERGE)
    SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.header()));
  // Whoever asks for a load knows that the world's old handles may be void. Nobody else does.
  if (!LearnOrRefuse(response.header()).ok()) StartHistory(response.header().history_id());
  return result;
}

absl::StatusOr<TransferResult> Client::Transfer(const std::vector<Target>& roots,
                                                std::string_view to_world,
                                                const TransferOptions& options) const {
  if (local_) return internal::LocalWorld::NeedsServer();
  v1::TransferRequest request;
  SLOTSTORE_RETURN_IF_ERROR(internal::FillSharedFields(*this, min_revision_, request));
  SLOTSTORE_RETURN_IF_ERROR(SetReach(roots, options.stop_at, request));
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("world", to_world));
  if (!options.name_prefix.empty())
    SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("prefix of an object", options.name_prefix));
  request.set_history_id(HistoryIdForWrites());
  request.set_target_world(std::string(to_world));
  request.set_name_prefix(options.name_prefix);
  request.set_session(session_);
  request.set_as_authority(as_authority_);
  v1::TransferResponse response;
  SLOTSTORE_RETURN_IF_ERROR(connection_->Call(
      internal::CallKind::kWrite, *memory_, options_.timeout, [&](Attempt& attempt) {
        internal::MarkRetry(attempt, request);
        return attempt.server.Call(request, response, attempt.deadline);
      }));
  Learn(response.header());
  TransferResult result{response.header().revision(), response.target_header().revision()};
  SLOTSTORE_ASSIGN_OR_RETURN(result.handle_pairs, HandlePairsOf(response));
  return result;
}

}  // namespace slotstore
