// The scheduler takes jobs to the libuv pool and back, by the rules of queue.h.
#pragma once

#include <memory>

#include "binding/job.h"

namespace hpke::binding {

// Queues a job, and returns its promise.
napi_value Submit(napi_env env, std::unique_ptr<Job> job, BatchId batch_id = nullptr);

// Cancels a batch's jobs that have not started. Their promises resolve to a failure.
void Cancel(napi_env env, BatchId batch_id);

template <typename Kind>
napi_value Start(Call& call) {
  return Submit(call.env(), std::make_unique<Kind>(call));
}

}  // namespace hpke::binding
