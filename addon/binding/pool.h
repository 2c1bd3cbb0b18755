// Gets jobs to the libuv pool and back.
//
// A trip there costs a third of an X25519 open, so short jobs share trips. Each starts a trip at
// once unless every pool thread already has one of ours, and so none ever waits for company. A trip
// takes jobs from the queue until that is empty or its time is up.
#pragma once

#include <memory>

#include "binding/job.h"

namespace hpke::binding {

// Once for each thread that loads the addon.
void SetUpPool(napi_env env);

// Returns the job's promise.
napi_value Submit(napi_env env, std::unique_ptr<Job> job);

template <typename Kind>
napi_value Start(Call& call) {
  return Submit(call.env(), std::make_unique<Kind>(call));
}

}  // namespace hpke::binding
