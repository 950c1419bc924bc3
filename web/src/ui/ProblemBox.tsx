import { PROBLEM_TITLES, type Problem } from "../problem";
import { library } from "../state/library";
import { Button, CopyButton } from "./controls";

const CORS_POLICY = `[
  {
    "AllowedOrigins": ["*"],
    "AllowedMethods": ["GET", "HEAD"],
    "AllowedHeaders": ["Range"],
    "ExposeHeaders": ["Content-Range"],
    "MaxAgeSeconds": 3600
  }
]`;

export function ProblemBox({ problem: { kind, message } }: { problem: Problem }) {
  const canRetry = !["address", "empty", "not-pff", "unreadable", "crash"].includes(kind);
  return (
    <div class="problem" role="alert" data-kind={kind}>
      <h3>{PROBLEM_TITLES[kind]}</h3>
      <p>{message}</p>
      {kind === "cors" && (
        <>
          <p>In the S3 console, it goes under Permissions, Cross-origin resource sharing.</p>
          <pre>{CORS_POLICY}</pre>
        </>
      )}
      <div class="row">
        {kind === "cors" && <CopyButton label="Copy the policy" text={() => CORS_POLICY} />}
        {canRetry && (
          <Button
            label={kind === "changed" ? "Reopen" : "Try again"}
            onClick={() => library.retry()}
          />
        )}
      </div>
    </div>
  );
}
