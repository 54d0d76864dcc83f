"""The memory of each process of a stream, over 100,000 frames."""

from watching import Usage, usage, usage_line

import rsstream

FRAMES, EVERY = 100_000, 20_000

if __name__ == "__main__":
    first: Usage = {}
    with rsstream.Pipeline("sim:paper:bins=256", fast=True) as pipeline:
        for record in pipeline.records():
            if record["type"] == "frame" and record["frame"] % EVERY == 0 and record["frame"]:
                now = usage(pipeline.status())
                first = first or now
                print(f"frame {record['frame']:,}: {usage_line(now)}", flush=True)
                if record["frame"] == FRAMES:
                    break
    print("last over first:", ", ".join(f"{role} {now[role][0] / first[role][0]:.2f}" for role in now))
