"""Runs postfix-mta-sts-resolver at its fastest: on uvloop, with a full cache in memory, and never asking DNS."""

import asyncio
import sys
import time

import uvloop
from postfix_mta_sts_resolver import base_cache, internal_cache, responder, utils


async def serve(address: str, port: int, domains: int) -> None:
    cache = internal_cache.InternalLRUCache(domains)
    for number in range(domains):
        policy = utils.parse_mta_sts_policy("version: STSv1\nmode: enforce\nmx: mx.hosted.com\nmax_age: 604800\n")
        policy["max_age"] = int(policy["max_age"])
        await cache.set(f"domain{number}.hosted.com", base_cache.CacheEntry(time.time(), "1", policy))
    settings = utils.populate_cfg_defaults({"host": address, "port": port, "cache_grace": 3_600})
    await responder.STSSocketmapResponder(settings, asyncio.get_running_loop(), cache).start()
    await asyncio.Event().wait()


uvloop.run(serve(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
