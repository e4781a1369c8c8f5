import { Injectable } from '@nestjs/common';

@Injectable()
export class Identities {
  /** The other URIs in the alias group of this one. */
  aliasesOf(_uri: string): Promise<string[]> {
    return Promise.resolve([]);
  }
}
